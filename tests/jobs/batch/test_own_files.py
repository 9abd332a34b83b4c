"""No run takes its own files for inputs, or writes one file over another."""

from pathlib import Path

import pytest

QUICK = ["--prior=none", "--iterations=2", "--gain=1", "--offset=0", "--workers=1"]


@pytest.mark.parametrize("name", ["error.tif", "error_{stem}.tif"])
def test_a_batch_does_not_restore_its_side_files(cli, save, name):
    save("raw/a.tif")
    job = ("-o", "raw", "--uncertainty", name, "--json", *QUICK)
    assert cli("batch", "raw", *job).json["done"] == 1
    for inputs in (["raw"], sorted(Path("raw").glob("*.tif"))):
        again = cli("batch", *inputs, *job).json
        assert (again["done"], again["skipped"], again["warnings"]) == (0, 1, [])
    assert cli("batch", "raw", "-o", "elsewhere", "--json", *QUICK).json["done"] == 1


@pytest.mark.parametrize(
    "words",
    [
        "batch a.tif -o out --psf disk:2 --save-psf x.tif --uncertainty {stem}.X.tif",
        "batch a.tif -o out --uncertainty {stem}.tif",
        "batch a.tif -o . --mask a.restored.tif",
        "deconvolve a.tif --psf a.restored.tif",
        "denoise a.tif --mask a.restored.tif -o ./a.restored.tif",
    ],
)
def test_no_output_replaces_a_file_in_use(cli, save, words):
    save("a.tif")
    before = save("a.restored.tif").read_bytes()
    refusal = cli(*words.split(), "--overwrite", *QUICK).refusal
    assert "is also" in refusal or "same file" in refusal
    assert Path("a.restored.tif").read_bytes() == before and not list(Path().glob("out/*.tif"))
