import numpy as np
import pytest
import tifffile
from scenes import discs

from poissonrec import read_image, reconstruct
from poissonrec.imaging.options import Options
from poissonrec.jobs.single import files

QUICK = {"prior": "tv", "strength": 0.5, "gain": 1, "offset": 0, "iterations": 30, "workers": 2}


@pytest.mark.parametrize("name", ["b.tif", "b.zarr"])
def test_tiles_written_in_pieces_give_the_same_mosaic(tmp_path, rng, monkeypatch, least_cap, name):
    y, x = np.indices((35, 1101))
    counts = rng.poisson(40 * discs(y.shape) * np.array([[0.55, 1], [1, 0.4]])[y % 2, x % 2])
    tifffile.imwrite(tmp_path / "a.tif", counts.astype("u2"))
    monkeypatch.setattr(files, "SMALL_RESULT", 0)

    def restore(cap):
        options = Options(max_memory=cap, **QUICK)
        return files.restore_file(tmp_path / "a.tif", tmp_path / name, options)

    assert restore(least_cap(restore)).tiles > 1
    whole = reconstruct(counts, **QUICK).image
    assert np.abs(read_image(tmp_path / name).data - whole).max() < 0.2
