import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import poissonrec._version
from poissonrec.errors import InputError
from poissonrec.io import Optics, Picture, check_output, open_image, read_image, write_image

SUFFIXES = [".tif", ".ome.tif", ".fits", ".mrc", ".zarr", ".npy"]
NAMES = st.text(
    st.characters(categories=["L", "N", "P", "S"], include_characters=" "), min_size=1, max_size=4
)


# Nanometres from an electron microscope's to a scanner's, or seconds.
AMOUNTS = st.builds(
    lambda digits, power: digits * 10.0**power, st.integers(1, 999), st.integers(-3, 3)
)


@st.composite
def pictures(draw):
    letters = [*draw(st.lists(st.sampled_from("TZCSQ"), max_size=3, unique=True)), "Y", "X"]
    axes = "".join(draw(st.just(letters) | st.permutations(letters)))
    shape = [3 if letter == "S" else draw(st.integers(1, 5)) for letter in axes]
    dtype = draw(st.sampled_from(["u1", ">u2", "i4", ">f4", "f8"]))
    data = (
        np.random.default_rng(0)
        .integers(0, 200, shape)
        .astype(dtype, order=draw(st.sampled_from("CF")))
    )
    channels = shape[axes.index("C")] if "C" in axes else 1
    flat = [size for letter, size in zip(axes, shape, strict=True) if letter != "S"]
    return Picture(
        data,
        axes,
        voxel_size=draw(
            st.just({})
            | st.fixed_dictionaries({"Y": AMOUNTS, "X": AMOUNTS}, optional={"Z": AMOUNTS})
        ),
        channel_names=tuple(
            draw(st.just(()) | st.lists(NAMES, min_size=channels, max_size=channels))
        ),
        frame_interval=draw(AMOUNTS) if "T" in axes else None,
        alpha=draw(st.sampled_from([None, np.arange(np.prod(flat)).reshape(flat)])),
        settings={"psf": draw(NAMES) + "'\\ \n" * 9, "gain": [1.5, None]},
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(picture=pictures())
def test_what_passes_the_check_comes_back_the_same(suffix, picture):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"a{suffix}"
        try:
            check_output(path, like=picture)
        except InputError:
            assert suffix not in (".tif", ".fits", ".npy") and picture.data.ndim > 3
            return
        write_image(path, picture)
        again = open_image(path)
        assert_array_equal(again.data[...], picture.data.astype(np.float32), strict=True)
        if suffix == ".npy":
            assert_array_equal(np.load(path), picture.data)
            return
        assert (again.axes, again.settings) == (picture.axes, picture.settings)
        assert again.voxel_size == pytest.approx(picture.voxel_size)
        assert again.channel_names == picture.channel_names
        assert again.frame_interval == pytest.approx(picture.frame_interval)
        if "tif" in suffix and picture.alpha is not None:
            assert_array_equal(again.alpha[...], picture.alpha)


@pytest.mark.parametrize("axes", ["ZYX", "CZYX", "TCZYX", "TZCYX", "QQYX", "TYXC", "ZYXS", "SYX"])
def test_other_programs_see_a_tiff_in_the_inputs_shape(tmp_path, axes):
    shape = [{"S": 3, "C": 2}.get(letter, 4 + at) for at, letter in enumerate(axes)]
    values = np.arange(np.prod(shape), dtype="f4").reshape(shape)
    write_image(tmp_path / "a.tif", values, axes=axes)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert_array_equal(tiff.asarray(), values)
        assert tiff.series[0].axes == axes.replace("XC", "XS")


@pytest.fixture
def film():
    optics = (Optics("widefield", 1.2),) * 2
    return Picture(np.ones((2, 2, 6, 7)), "CTYX", {"Y": 90, "X": 90}, ("a", "b"), optics, 0.5)


def test_combined_frames_keep_the_rest_of_the_metadata(tmp_path, film):
    write_image(tmp_path / "a.tif", np.ones((2, 6, 7)), like=film)
    result = read_image(tmp_path / "a.tif")
    assert (result.axes, result.channel_names, result.frame_interval) == ("CYX", ("a", "b"), None)
    assert (result.voxel_size, result.optics) == (film.voxel_size, film.optics)


def test_overridden_axes_drop_what_no_longer_fits(tmp_path, film):
    write_image(tmp_path / "a.tif", film.data, like=replace(film, axes="TZYX"))
    write_image(tmp_path / "b.tif", film.data, like=film, axes="TZYX")
    assert (tmp_path / "a.tif").read_bytes() == (tmp_path / "b.tif").read_bytes()
    result = read_image(tmp_path / "a.tif")
    assert (result.axes, result.channel_names, result.voxel_size) == ("TZYX", (), film.voxel_size)


def test_another_shape_takes_no_voxel_size(tmp_path, film):
    write_image(tmp_path / "a.tif", np.ones((6, 6)), like=film)
    assert read_image(tmp_path / "a.tif").voxel_size == {}


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".ome.tif", ".fits.gz", ".mrc"])
def test_the_same_input_gives_the_same_bytes(tmp_path, monkeypatch, suffix):
    write_image(tmp_path / f"a{suffix}", np.eye(8), settings={"gain": 1, "prior": "tv"})
    monkeypatch.setattr("time.time", lambda: 2e9)
    write_image(tmp_path / f"b{suffix}", np.eye(8), settings={"prior": "tv", "gain": 1})
    assert (tmp_path / f"a{suffix}").read_bytes() == (tmp_path / f"b{suffix}").read_bytes()


def test_the_record_is_plain_json_with_versions(tmp_path):
    settings = {"gain": np.float32(2), "kl": np.inf, "psf": Path("a.tif"), "offset": np.zeros(2)}
    write_image(tmp_path / "a.png", np.eye(3), settings=settings)
    record = json.loads(read_image(tmp_path / "a.png").carried.record)
    assert (record["format"], record["version"]) == (2, poissonrec._version.__version__)
    assert record["settings"] == {"gain": 2, "kl": None, "psf": "a.tif", "offset": [0, 0]}
