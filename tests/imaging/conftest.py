import pytest

from poissonrec.imaging.run import budget, tiling


@pytest.fixture
def cut_into_tiles(monkeypatch):
    """From then on, cut every plane into this many tiles each way, whatever the memory."""

    def cut(count):
        def tiled(axes, fits):
            return tiling.Tiling(axes, (1, count, count), tuple(axis.size for axis in axes))

        monkeypatch.setattr(budget, "fewest_pixels", tiled)

    return cut
