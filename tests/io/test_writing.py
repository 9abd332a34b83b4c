import numpy as np
import pytest
from numpy.testing import assert_array_equal

import poissonrec
from poissonrec.errors import InputError
from poissonrec.io import Picture, check_output, create_output, read_image, write_image

STACK = Picture(np.ones((2, 6, 7)), "CYX", {"Y": 90, "X": 90}, ("a", "b"))


def test_a_crop_keeps_its_channels_and_says_what_it_lacks(tmp_path):
    notes = write_image(tmp_path / "a.tif", STACK.data[:, :4, :4], like=STACK)
    assert notes == ["the output has another shape or other axes, so it lacks the voxel size"]
    assert read_image(tmp_path / "a.tif").channel_names == ("a", "b")


def test_npy_says_what_it_has_no_place_for(tmp_path):
    assert "voxel size and channel names" in write_image(tmp_path / "a.npy", STACK)[0]
    assert write_image(tmp_path / "b.npy", STACK.data) == []
    assert write_image(tmp_path / "a.tif", STACK) == []


def test_masked_values_are_written_blank(tmp_path):
    masked = np.ma.masked_equal(np.array([[1, 9]], "u2"), 9)
    write_image(tmp_path / "a.tif", masked)
    with create_output(tmp_path / "b.tif", (1, 2)) as target:
        target[0] = masked[0]
    for name in ("a.tif", "b.tif"):
        assert_array_equal(read_image(tmp_path / name).data, [[1, np.nan]])
    assert "1 blank pixels" in write_image(tmp_path / "a.png", masked)[0]


def test_like_may_be_a_path(tmp_path):
    write_image(tmp_path / "a.tif", STACK)
    write_image(tmp_path / "b.tif", STACK.data, like=str(tmp_path / "a.tif"))
    with create_output(tmp_path / "c.tif", (2, 6, 7), like=tmp_path / "a.tif") as target:
        target[...] = 1
    for name in ("b.tif", "c.tif"):
        assert read_image(tmp_path / name).voxel_size == STACK.voxel_size
    with pytest.raises(InputError, match="one grey or RGB plane"):
        check_output(tmp_path / "d.png", like=tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.eye(2), {"like": np.eye(2)}, "like must be"),
        (np.eye(2), {"axes": ["Y", "X"]}, "axes must be"),
        ([[1, 2], [3]], {}, "unequal length"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(tmp_path, data, options, cause):
    with pytest.raises(InputError, match=cause):
        write_image(tmp_path / "a.tif", data, **options)


def test_a_result_points_to_its_image(tmp_path):
    result = poissonrec.reconstruct(np.ones((16, 16)), prior="none", gain=1, iterations=1)
    with pytest.raises(InputError, match=r"result\.image"):
        write_image(tmp_path / "a.tif", result)


@pytest.mark.parametrize("series", ["0", 0.5, None])
def test_a_series_that_is_no_whole_number_does_not_blame_the_file(tmp_path, series):
    write_image(tmp_path / "a.tif", STACK)
    with pytest.raises(InputError, match="series must be a whole number"):
        read_image(tmp_path / "a.tif", series=series)
