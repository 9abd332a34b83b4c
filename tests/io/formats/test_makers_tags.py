"""What electron microscopes and cameras put in tags of their own."""

import numpy as np
import pytest
import tifffile
from instrument_files import gatan
from numpy.testing import assert_array_equal

from poissonrec import read_image, write_image
from poissonrec.io import open_image

FEI = "[Scan]\r\nPixelWidth=2e-009\r\nPixelHeight=2e-009\r\n[Image]\r\nResolutionY=12\r\n"
ZEISS = "0\r\n0\r\n0\r\n3.125000e-011\r\n"
TESCAN = b"\1\0PixelSizeX=2.0e-9\nPixelSizeY=2.0e-9\nImageStripSize=4\n"


@pytest.mark.parametrize(
    ("tag", "rows"),
    [
        ((34682, "s", 0, FEI), 12),
        ((34118, "s", 0, ZEISS), 16),
        ((34118, "s", 0, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 2.000 nm\r\n"), 16),
        ((50431, "B", len(TESCAN), TESCAN), 12),
    ],
)
def test_the_scale_is_kept_and_the_data_bar_left_out(tmp_path, rng, tag, rows):
    values = rng.integers(0, 255, (16, 16), "u1")
    tifffile.imwrite(tmp_path / "a.tif", values, metadata=None, extratags=[tag])
    write_image(tmp_path / "b.tif", open_image(tmp_path / "a.tif"))
    picture = read_image(tmp_path / "b.tif")
    assert picture.voxel_size == pytest.approx({"Y": 2, "X": 2})
    assert_array_equal(picture.data[:rows], values[:rows])
    assert np.isnan(picture.data[rows:]).all()


def test_the_scale_of_a_tiff_from_gatan(tmp_path):
    tags = [(65003, "s", 0, "nm"), (65004, "s", 0, "nm"), (65009, "d", 1, 2), (65010, "d", 1, 3)]
    tifffile.imwrite(tmp_path / "a.tif", np.ones((8, 8), "u1"), metadata=None, extratags=tags)
    assert read_image(tmp_path / "a.tif").voxel_size == {"Y": 3, "X": 2}


@pytest.mark.parametrize(
    ("units", "kind", "swapped", "axes", "held"),
    [
        (["nm", "nm", ""], "Spectrum image", 1, "YXQ", "a spectrum"),
        (["nm", "nm", "eV"], "", 0, "YXQ", "a spectrum"),
        ([""] * 4, "Diffraction image", 1, "QQYX", "the scan's positions"),
        ([""] * 4, "Diffraction image", 0, "QQYX", "the detector's pixels"),
    ],
)
def test_gatans_data_may_be_swapped(tmp_path, units, kind, swapped, axes, held):
    about = {"Format": kind or "Image", "Data Order Swapped": swapped}
    gatan(tmp_path / "a.dm4", np.ones((5,) * len(units), "u2"), [(2, u) for u in units], about)
    picture = read_image(tmp_path / "a.dm4")
    assert picture.axes == axes and held in picture.notes[0]


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_a_dng_keeps_its_crop_and_corrections_and_says_what_it_does_not(tmp_path, rng, dtype):
    kept = [(50719, "I", 2, (4, 2)), (50720, "2I", 2, (40, 1, 30, 1)), (51022, 7, 4, bytes(4))]
    tags = [(271, "s", 0, "Maker"), (272, "s", 0, "Model"), (50706, "B", 4, bytes((1, 4, 0, 0)))]
    tags += [(33421, "H", 2, (2, 2)), (33422, "B", 4, bytes((0, 1, 1, 2))), (51008, 7, 4, bytes(4))]
    values = (rng.random((48, 60)) * (1 if dtype == "f4" else 999)).astype(dtype)
    plain = {"photometric": "cfa", "subfiletype": 0, "metadata": None}
    tifffile.imwrite(tmp_path / "a.dng", values, extratags=tags + kept, **plain)
    picture = read_image(tmp_path / "a.dng")
    notes = " ".join(picture.notes)
    assert "OpcodeList1" in notes and ("float samples were rescaled" in notes) == (dtype == "f4")
    write_image(tmp_path / "b.dng", picture)
    with tifffile.TiffFile(tmp_path / "b.dng") as tiff:
        assert [tiff.pages[0].tags[code].value for code, *_ in kept] == [tag[3] for tag in kept]
