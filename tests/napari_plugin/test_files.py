"""The reader and the writer, which need no window."""

from fnmatch import fnmatch
from importlib.resources import files

import numpy as np
import pytest
from astropy.io import fits
from npe2 import PluginManifest

from poissonrec import InputError
from poissonrec.io import Picture, read_image, write_image
from poissonrec.io.formats.registry import FORMATS, format_of_name
from poissonrec.napari import reader
from poissonrec.napari.writer import write_layers

LEFT_TO_NAPARI = ("PNG", "JPEG", "picture", "Netpbm", "NPY")


def layer(data, name, **state):
    plain = {"metadata": {}, "multiscale": False, "rgb": False, "name": name}
    unnamed = {"axis_labels": ("-2", "-1"), "scale": (1, 1), "units": ("pixel", "pixel")}
    return data, plain | unnamed | state, "image"


def test_the_manifest_offers_every_scientific_format(tmp_path):
    offers = PluginManifest.from_file(files("poissonrec.napari") / "napari.yaml").contributions
    patterns = offers.readers[0].filename_patterns
    suffixes = [s for entry in FORMATS if entry.name not in LEFT_TO_NAPARI for s in entry.suffixes]
    assert [s for s in suffixes if not any(fnmatch("a" + s, each) for each in patterns)] == []
    assert all(
        format_of_name(tmp_path / f"a{s}").writer for s in offers.writers[0].filename_extensions
    )


def test_a_microscope_file_gives_its_axes_scale_and_channels(data):
    path = data / "formats" / "microscope" / "cluster.nd2"
    picture, layers = read_image(path), reader.get_reader(str(path))(str(path))
    assert [state["name"] for _, state, _ in layers] == [
        f"cluster {name}" for name in picture.channel_names
    ]
    values, state, _ = layers[1]
    np.testing.assert_array_equal(values, picture.data[:, :, 1])
    assert (state["axis_labels"], state["units"]) == (list("TZYX"), ("s", "µm", "µm", "µm"))
    assert state["scale"][1:] == pytest.approx([0.5, 0.168, 0.168], abs=1e-3)


def test_later_series_are_hidden_layers(data):
    layers = reader.read_layers(str(data / "formats" / "microscope" / "mosaic_scenes.czi"))
    assert [state["visible"] for _, state, _ in layers] == [True, False, False]


def test_a_blank_series_does_not_keep_the_others_closed(tmp_path):
    images = [fits.ImageHDU(np.full((8, 9), value)) for value in (1.0, np.nan, 3.0)]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto(tmp_path / "a.fits")
    with pytest.warns(UserWarning, match="holds 3 images; 2 are opened"):
        layers = reader.read_layers(str(tmp_path / "a.fits"))
    assert [state["name"] for _, state, _ in layers] == ["a", "a series 2"]


def test_a_large_file_is_read_as_it_is_shown(tmp_path, monkeypatch, rng):
    monkeypatch.setattr(reader, "LOADED_BYTES", 0)
    values = rng.random((5, 2, 8, 9), np.float32)
    write_image(tmp_path / "a.tif", Picture(values, "ZCYX"))
    shown = reader.read_layers(str(tmp_path / "a.tif"))[1][0]
    assert not isinstance(shown, np.ndarray)
    np.testing.assert_array_equal(shown[3], values[3, 1])


def test_what_is_no_single_image_is_left_to_other_readers(tmp_path):
    for path in (str(tmp_path), str(tmp_path / "missing.tif"), ["a.tif", "b.tif"]):
        assert reader.get_reader(path) is None


def test_other_layers_are_saved_as_channels_with_their_scale(tmp_path, rng):
    values, path = rng.random((2, 8, 9), np.float32), str(tmp_path / "a.ome.tif")
    sized = {"scale": (0.2, 0.1), "units": ("micrometer", "micrometer")}
    write_layers(path, [layer(values[0], "a", **sized), layer(values[1], "b", **sized)])
    saved = read_image(path)
    np.testing.assert_array_equal(saved.data, values)
    assert (saved.axes, saved.channel_names) == ("CYX", ("a", "b"))
    assert saved.voxel_size == pytest.approx({"Y": 200, "X": 100})
    with pytest.raises(InputError, match="one shape"):
        write_layers(path, [layer(values[0], "a"), layer(values[1, :4], "b")])


def test_a_layer_whose_data_was_replaced_is_saved_as_it_is_now(tmp_path):
    write_image(tmp_path / "a.tif", np.ones((8, 9)))
    ((_, state, _),) = reader.read_layers(str(tmp_path / "a.tif"))
    write_layers(str(tmp_path / "b.tif"), [layer(np.full((4, 5), 7), **state)])
    np.testing.assert_array_equal(read_image(tmp_path / "b.tif").data, np.full((4, 5), 7))


def test_a_corrected_scale_and_a_translation_are_saved(tmp_path):
    write_image(tmp_path / "a.tif", Picture(np.ones((3, 2, 8, 9)), "ZCYX", {"Y": 100, "X": 100}))
    moved = {"scale": (0.1, 0.2, 0.2), "translate": (0, 4, 6)}
    layers = [(d, state | moved, k) for d, state, k in reader.read_layers(str(tmp_path / "a.tif"))]
    write_layers(str(tmp_path / "b.zarr"), layers)
    assert reader.read_layers(str(tmp_path / "b.zarr"))[1][1]["translate"] == pytest.approx(
        [0, 4, 6]
    )
    with pytest.warns(UserWarning, match="translation was left out"):
        write_layers(str(tmp_path / "b.tif"), layers)
    for name in ("b.zarr", "b.tif"):
        saved = read_image(tmp_path / name)
        assert saved.axes == "ZCYX" and saved.voxel_size == pytest.approx({"Y": 200, "X": 200})


@pytest.mark.parametrize("name", ["a.ome.tif", "a.tif", "a.zarr"])
@pytest.mark.parametrize(
    ("dtype", "kept"), [("u2", "u2"), ("u4", "u4"), ("i8", "i4"), ("f8", "f8")]
)
def test_a_layer_keeps_its_type(tmp_path, name, dtype, kept):
    values = np.array([[1, 2**24 + 1]]).astype(dtype)
    write_layers(str(tmp_path / name), [layer(values, "a")])
    np.testing.assert_array_equal(
        read_image(tmp_path / name).data, values.astype(kept), strict=True
    )
