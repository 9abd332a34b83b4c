"""Every outside sample file, against its format's own library."""

import pickle
import shutil
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import czifile
import imagecodecs
import liffile
import mrc
import mrcfile
import nd2
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from poissonrec.errors import InputError
from poissonrec.imaging.data.source import picture_layout
from poissonrec.io import open_image, read_image, write_image
from poissonrec.io.writing import default_output

UNUSABLE = {"blank.fits": "is blank", "table.fits": "a table and no image"}
FOLDERS = ["png", "jpeg", "other", "tiff", "fits", "microscope"]


def zstd_with_header(packed):
    """The library of 2019 has no decoder for this."""
    content = imagecodecs.zstd_decode(packed[packed[0] :])
    if packed[:3] != b"\3\1\1":
        return np.frombuffer(content, "<u2")
    low, high = np.frombuffer(content, "u1").astype("<u2").reshape(2, -1)
    return low + 256 * high


def on_zeros(file):
    """Left to itself, czifile returns uninitialised memory where a file has no plane."""
    with mock.patch.dict(czifile.czifile.DECOMPRESS, {6: zstd_with_header}):
        return file.asarray(out=np.zeros(file.shape, file.dtype), max_workers=1)


def czi_values(path):
    """The first scene. The library of 2019 lays all scenes on one canvas."""
    with czifile.CziFile(path) as file:
        if hasattr(type(file), "scenes"):
            values = next(iter(file.scenes.values())).asarray().squeeze()
        elif "S" in file.axes:
            values = on_zeros(file).take(0, file.axes.index("S")).squeeze()
            rows, columns = np.nonzero(values)
            values = values[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
        else:
            values = on_zeros(file).squeeze()
    return values[:, None] if path.name.startswith("airyscan") else values


def library_values(path):
    if path.suffix == ".png":
        return imagecodecs.png_decode(path.read_bytes())
    if path.name.startswith("multipage"):
        with Image.open(path) as image:
            return np.stack([image.seek(page) or image.convert("RGB") for page in (0, 1)])
    if path.suffix in (".jpg", ".bmp", ".webp"):
        with Image.open(path) as image:
            return np.array(ImageOps.exif_transpose(image).convert("RGB"))
    if path.suffix == ".pgm":
        with Image.open(path) as image:
            return np.array(image)
    if path.name.startswith("micromanager"):
        return tifffile.imread(path)[:, 0]
    if path.name.startswith("multifile"):
        planes = sorted(path.parent.glob("*.tiff"))
        return np.stack([tifffile.imread(plane, key=0) for plane in planes])
    readers = {
        ".czi": czi_values,
        ".dv": lambda path: np.flip(mrc.imread(path), -2),
        ".fits": fits.getdata,
        ".map": mrcfile.read,
        ".nd2": nd2.imread,
        ".lif": liffile.imread,
    }
    return readers.get(path.suffix, tifffile.imread)(path)


def usable_files(data, folder):
    found = sorted((data / "formats" / folder).rglob("*"))
    paths = [path for path in found if path.is_file() and path.name not in UNUSABLE]
    assert paths
    return paths


@pytest.mark.parametrize("folder", FOLDERS)
def test_values_are_those_of_the_formats_library(data, folder):
    for path in usable_files(data, folder):
        picture = read_image(path)
        values = picture.data if picture.alpha is None else np.dstack([picture.data, picture.alpha])
        assert_array_equal(values, library_values(path), err_msg=path.name)
        assert picture.data.dtype.isnative
        assert_array_equal(pickle.loads(pickle.dumps(open_image(path))).data[...], picture.data)


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_default_output_keeps_values_and_metadata(data, folder, tmp_path):
    for path in usable_files(data, folder):
        picture = read_image(path)
        output = default_output(tmp_path / path.name, picture)
        write_image(output, picture.data, like=picture, settings={"prior": "tv"}, overwrite=True)
        again = read_image(output)
        assert_array_equal(again.data, picture.data, err_msg=path.name)
        assert_array_equal(again.alpha, picture.alpha)
        assert again.voxel_size == pytest.approx(picture.voxel_size)
        for name in ("axes", "channel_names", "optics"):
            assert getattr(again, name) == getattr(picture, name), path.name
        assert again.settings == {"prior": "tv"}


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_cut_off_copy_is_refused_and_a_misnamed_one_is_read(data, folder, tmp_path, capfd):
    for path in usable_files(data, folder):
        content, copy = path.read_bytes(), tmp_path / "copy.png"
        if path.parent.name == "companion":
            for member in path.parent.iterdir():
                shutil.copyfile(member, tmp_path / member.name)
        copy.write_bytes(content)
        assert_array_equal(read_image(copy).data, read_image(path).data)
        copy = tmp_path / path.name
        copy.write_bytes(content[: len(content) // 5])
        for reader in (read_image, open_image):
            with pytest.raises(InputError, match="cut off"):
                reader(copy)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(("name", "cause"), UNUSABLE.items())
@pytest.mark.parametrize("reader", [read_image, open_image])
def test_a_file_with_no_usable_pixel_is_refused(data, name, cause, reader):
    with pytest.raises(InputError, match=cause):
        reader(data / "formats/fits" / name)


def test_nd2_states_its_optics(data):
    picture = read_image(data / "formats/microscope/cluster.nd2")
    assert (picture.axes, picture.bit_depth) == ("TZCYX", 12)
    assert picture.voxel_size == pytest.approx({"Z": 500, "Y": 167.809, "X": 167.809}, rel=1e-5)
    green, red = picture.optics
    assert (green.modality, green.na, green.immersion_index) == ("confocal", 0.95, 1)
    assert (green.excitation, green.emission, red.emission) == (488, 525, 700)
    assert green.pinhole == pytest.approx(0.95, abs=0.01)


def test_an_nd2_taken_without_delay_has_the_interval_of_its_time_stamps(data):
    picture = read_image(data / "formats/microscope/cluster.nd2")
    assert picture.frame_interval == pytest.approx((21.7402 - 0.4451) / 2, abs=1e-3)


def test_micromanager_positions_are_series(data):
    path = data / "formats/microscope/micromanager_positions.ome.tif"
    picture = open_image(path, series=1)
    assert_array_equal(picture.data[...], tifffile.imread(path)[:, 1])
    assert (picture.axes, picture.frame_interval, picture.channel_names) == ("TYX", 5, ("Default",))
    assert picture.voxel_size == {"Y": 5230.4, "X": 5230.4}
    assert "holds 2 images" in picture.notes[0]


def test_a_companion_set_is_one_stack_from_any_of_its_files(data):
    for path in (data / "formats/microscope/companion").iterdir():
        picture = read_image(path)
        assert (picture.axes, picture.data.shape) == ("ZYX", (5, 24, 18))


def test_airyscan_elements_are_not_depth(data, tmp_path):
    picture = read_image(data / "formats/microscope/airyscan_raw.czi")
    assert "the axis of 32 holds the Airyscan detector's elements" in picture.notes[-1]
    write_image(tmp_path / "a.ome.tif", picture)
    for each in (picture, read_image(tmp_path / "a.ome.tif")):
        layout, guesses = picture_layout(each, None)
        assert (layout.volume, len(layout.frames), guesses) == ((1, 36, 38), 32, [])


def test_deltavision_states_its_axes_and_sizes(data):
    picture = read_image(data / "formats/microscope/toxo.dv")
    assert (picture.axes, picture.channel_names) == ("CZYX", ("525 nm", "632 nm"))
    assert picture.voxel_size == {"Z": 300, "Y": 132.62, "X": 132.62}
    assert [(o.emission, o.na) for o in picture.optics] == [(525, 1.35), (632, 1.35)]


def test_lif_series_and_wavelength_scans(data):
    path = data / "formats/microscope/wavelength_sweep.lif"
    assert "holds 3 images" in read_image(path).notes[0]
    picture = read_image(path, series=2)
    assert_array_equal(picture.data, liffile.imread(path, 2))
    assert (picture.axes, picture.channel_names[1]) == ("TCZYX", "555 nm")
    assert picture.voxel_size == pytest.approx({"Z": 500.2, "Y": 104.8, "X": 104.8}, rel=1e-3)
    assert (picture.optics[1].na, picture.optics[1].emission) == (1.3, 555)
    with pytest.raises(InputError, match="--series 0 to 2"):
        read_image(path, series=3)


def test_samples_that_are_not_colours_are_channels(data):
    assert read_image(data / "real/confocal_counts_two_channels.tif").axes == "QYXC"


def test_the_fermi_map_keeps_its_sky_coordinates(data, tmp_path):
    source = data / "real/fermi_counts.fits.gz"
    write_image(tmp_path / "map.fits.gz", read_image(source))
    with fits.open(tmp_path / "map.fits.gz") as file:
        file.verify("exception")
        assert file[0].data.sum() == fits.getdata(source).sum()
        corners = WCS(file[0].header).calc_footprint()
    assert_allclose(corners, WCS(fits.getheader(source)).calc_footprint())


def test_an_mrc_map_keeps_its_place_in_the_cell(data, tmp_path):
    source = data / "formats/microscope/EMD-3197.map"
    write_image(tmp_path / "a.mrc", read_image(source))
    assert mrcfile.validate(tmp_path / "a.mrc")
    with mrcfile.open(source) as before, mrcfile.open(tmp_path / "a.mrc") as after:
        assert after.header.nxstart == before.header.nxstart != 0
        assert after.voxel_size == before.voxel_size


def test_an_ome_tiff_that_has_lost_only_its_description_is_refused(data, tmp_path):
    (tmp_path / "a.tif").write_bytes(
        (data / "formats/microscope/small.ome.tiff").read_bytes()[:-99]
    )
    with pytest.raises(InputError, match="cut off"):
        read_image(tmp_path / "a.tif")


def library_grid(path):
    """The axes longer than one, and the pixel's width in nanometres, as the library states them."""
    if path.suffix == ".nd2":
        with nd2.ND2File(path) as file:
            return "".join(file.sizes), 1e3 * file.voxel_size().x
    if path.suffix == ".lif":
        with liffile.LifFile(path) as file:
            image = file.images[0]
            return "".join(image.dims), 1e9 * abs(np.diff(image.coords["X"])[0])
    if path.suffix == ".dv":
        with mrc.DVFile(path) as file:
            return "".join(a for a, n in file.sizes.items() if n > 1), 1e3 * file.voxel_size.x
    if path.suffix == ".map":
        with mrcfile.open(path) as file:
            return "ZYX" if file.is_volume() else "TYX", 0.1 * float(file.voxel_size.x)
    if path.suffix == ".czi":
        with czifile.CziFile(path) as file:
            image = next(iter(file.scenes.values())) if hasattr(type(file), "scenes") else file
            axes = "".join(a for a, n in zip(image.axes, image.shape, strict=True) if n > 1)
            width = ElementTree.fromstring(file.metadata()).findtext(".//Distance[@Id='X']/Value")
            return axes, 1e9 * float(width)
    with tifffile.TiffFile(path) as file:
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        return file.series[0].axes, 1e3 * float(pixels.get("PhysicalSizeX", 0))


def test_axes_and_pixel_sizes_are_those_of_the_formats_library(data):
    for path in filter(Path.is_file, (data / "formats/microscope").iterdir()):
        picture, (axes, width) = read_image(path), library_grid(path)
        # Scenes and positions are series here, a spectrum is channels, and elements have no letter.
        axes = axes.translate(str.maketrans("HλΛ", "QCC", "SR"))
        sizes = zip(picture.axes, picture.data.shape, strict=True)
        assert "".join(letter for letter, size in sizes if size > 1) == axes, path.name
        assert picture.voxel_size.get("X", 0) == pytest.approx(width, rel=1e-5), path.name
