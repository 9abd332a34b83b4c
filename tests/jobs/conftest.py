import numpy as np
import pytest
import tifffile
from scenes import discs

from poissonrec.imaging.run import budget


@pytest.fixture
def least_cap(monkeypatch):
    """The smallest cap that a call accepts, which cuts even a small image into tiles."""
    # Planning sets a floor under which images of a test's size would fit whole.
    monkeypatch.setattr(budget, "planning", lambda *_: 0)

    def find(call):
        with pytest.raises(budget.TooLittleMemoryError) as refusal:
            call(1)
        return refusal.value.needed

    return find


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write a noisy picture under a name in the scratch folder, which is the working folder."""
    monkeypatch.chdir(tmp_path)
    rng, scene = np.random.default_rng(0), discs((48, 48))

    def write(name, peak=30, gain=1, noisy=True):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        counts = rng.poisson(peak * scene).astype(np.uint16) if noisy else peak * scene
        tifffile.imwrite(path, gain * counts)
        return path

    return write
