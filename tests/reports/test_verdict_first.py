import numpy as np
import pytest
from scenes import discs


@pytest.mark.parametrize("psf", ["gaussian:0.5", "gaussian:6"])
def test_the_verdict_and_the_notes_head_the_page(psf, cli, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", rng.poisson(20 + 50 * discs((64, 64))))
    ran = cli("deconvolve", "in.npy", "--psf", psf, "--prior", "tv", "--report", "r.html", "--json")
    head = (tmp_path / "r.html").read_text(encoding="utf-8").split("<header>")[1].split("<main>")[0]
    is_wrong = psf == "gaussian:6"
    assert ('class="alarming">Do not trust this' in head) == is_wrong
    assert ("The PSF does not explain" in head) == is_wrong
    assert is_wrong or f"under {ran.json['faintest_spot']:.3g} keeps" in head
