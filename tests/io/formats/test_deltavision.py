import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from poissonrec.io import open_image, read_image
from poissonrec.io.writing import default_output


def dv_bytes(values, order="<", sequence=0, times=None, wave=500):
    """`values` are stored as they are, with three channels and `times` in seconds."""
    header, sections = bytearray(1024), values.size // 48
    records = np.zeros((sections, 4), f"{order}f4")
    records[:, 3] = 0 if times is None else times.ravel()
    struct.pack_into(f"{order}10i3f", header, 0, 8, 6, sections, 6, 0, 0, 0, 1, 1, 1, 0.1, 0.1, 2)
    struct.pack_into(f"{order}ih", header, 92, records.nbytes, -16224)
    struct.pack_into(f"{order}2h", header, 128, 2, 2)
    struct.pack_into(f"{order}2h", header, 180, 0 if times is None else 4, sequence)
    struct.pack_into(f"{order}4h", header, 196, 3, wave, 600, 700)
    return bytes(header) + records.tobytes() + values.astype(f"{order}u2").tobytes()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("sequence", "stack"), list(enumerate(["CTZ", "TZC", "TCZ"])))
def test_each_order_of_sections_and_bytes(tmp_path, rng, order, sequence, stack):
    shape = [{"T": 4, "C": 3, "Z": 2}[letter] for letter in stack]
    values = rng.integers(0, 60000, (*shape, 6, 8))
    times = 1.5 * np.indices(shape)[stack.index("T")]
    (tmp_path / "a.dv").write_bytes(dv_bytes(values, order, sequence, times))
    picture = open_image(tmp_path / "a.dv")
    upright = np.flip(values, -2)
    assert_array_equal(picture.data[...], upright)
    assert_array_equal(picture.data[..., 1:3, :], upright[..., 1:3, :])
    assert (picture.axes, picture.frame_interval) == (stack + "YX", 1.5)
    assert picture.voxel_size == {"Z": 2000, "Y": 100, "X": 100}
    assert default_output(tmp_path / "a.dv", picture).name == "a.restored.ome.tif"


def test_a_file_named_mrc_is_deltavision_only_with_a_wavelength(tmp_path):
    for wave, axes, step in ((500, "CZYX", 100), (0, "TYX", 0.01)):
        content = bytearray(dv_bytes(np.ones((3, 2, 6, 8)), wave=wave))
        content[212:214] = b"DD"  # MRC's mark of the byte order
        (tmp_path / "a.mrc").write_bytes(content)
        picture = read_image(tmp_path / "a.mrc")
        assert (picture.axes, picture.voxel_size["X"]) == (axes, step)


def fields_file(path, sequence, stack, sizes, panels=0, stage=None):
    """Each plane holds its number. `stage` gives a plane's X from its indices, by letter."""
    shape = [sizes[letter] for letter in stack]
    planes = np.arange(np.prod(shape)).reshape(shape)
    records = np.zeros((planes.size, 4), "f4")
    if stage:
        records[:, 2] = stage(dict(zip(stack, np.indices(shape), strict=True))).ravel()
    content = bytearray(dv_bytes(np.repeat(planes, 48), sequence=sequence))
    content[1024 : 1024 + records.nbytes] = records.tobytes()
    struct.pack_into("<2h", content, 128, 0, 4)
    struct.pack_into("<h", content, 160, 100 if panels else 0)
    struct.pack_into(
        "<h", content, 180, sizes["T"] * (sizes["P"] if "TP" in stack and stage else 1)
    )
    struct.pack_into("<i", content, 880, panels)
    path.write_bytes(content)
    return planes


@pytest.mark.parametrize(
    ("sequence", "stack", "panels"),
    [
        (0, "PCTZ", 2),
        (3, "TCPZ", 2),
        (7, "ZTCP", 2),
        (12, "ZPTC", 2),
        (2, "TPCZ", 0),
        (2, "TCPZ", 0),
    ],
)
def test_panels_and_stage_positions_are_series(tmp_path, sequence, stack, panels):
    sizes, path = {"P": 2, "C": 3, "T": 4, "Z": 5}, tmp_path / "a.dv"
    stage = None if panels else lambda at: 300 * at["P"] + 0.05 * at["T"]
    planes = fields_file(path, sequence, stack, sizes, panels, stage)
    picture = read_image(path, series=1)
    assert picture.axes == stack.replace("P", "") + "YX" and "holds 2 images" in picture.notes[0]
    assert_array_equal(picture.data[..., 0, 0], planes.take(1, stack.index("P")))


def test_an_order_or_a_path_of_the_stage_that_is_not_known_is_not_guessed(tmp_path):
    sizes, path = {"C": 3, "T": 4, "Z": 5}, tmp_path / "a.dv"
    fields_file(path, 2, "TCZ", sizes, stage=lambda at: 300 * (at["T"] > 0))
    assert "the stage moves along T" in read_image(path).notes[0]
    fields_file(path, 15, "TCZ", sizes)
    with pytest.raises(ValueError, match="unknown order"):
        read_image(path)
