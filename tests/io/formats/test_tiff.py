from dataclasses import replace

import numpy as np
import ome_types
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from poissonrec.io import Optics, Picture, open_image, read_image, write_image
from poissonrec.io.formats.tiff import writer

VOXEL = {"Z": 300.0, "Y": 125.0, "X": 100.0}


@pytest.fixture
def hyperstack(tmp_path, rng):
    metadata = {"axes": "ZCYX", "spacing": 0.3, "unit": "micron", "Info": "Objective = 60x"}
    metadata |= {"Labels": ["DAPI", "<b>x</b>"] * 4, "LUTs": [np.ones((3, 256), np.uint8)] * 2}
    values = rng.integers(0, 999, (4, 2, 6, 7), np.uint16)
    tifffile.imwrite(
        tmp_path / "in.tif", values, imagej=True, resolution=(10, 8), metadata=metadata
    )
    return read_image(tmp_path / "in.tif")


def test_a_hyperstack_stays_a_hyperstack(tmp_path, hyperstack):
    assert (hyperstack.axes, hyperstack.voxel_size) == ("ZCYX", VOXEL)
    assert hyperstack.channel_names == ("DAPI", "<b>x</b>")
    write_image(tmp_path / "out.tif", hyperstack.data / 2, like=hyperstack, settings={"gain": 2})
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert (tiff.series[0].axes, tiff.series[0].dtype) == ("ZCYX", np.float32)
        assert_array_equal(tiff.asarray(), hyperstack.data / 2)
        assert tiff.pages[0].resolution == (10, 8)
        imagej = tiff.imagej_metadata
    assert (imagej["spacing"], imagej["unit"], len(imagej["LUTs"])) == (0.3, "um", 2)
    assert imagej["Labels"] == ["DAPI", "<b>x</b>"] * 4
    assert imagej["Info"].startswith('Objective = 60x\npoissonrec = {"format":2,')


def test_ome_output_is_read_by_another_library(tmp_path, hyperstack):
    optics = (Optics("confocal", 1.4, 1.515, 461, 405, 1), Optics("confocal", 1.4, 1.515, 520))
    write_image(tmp_path / "out.ome.tif", replace(hyperstack, optics=optics))
    ome = ome_types.from_tiff(tmp_path / "out.ome.tif", validate=False)
    pixels = ome.images[0].pixels
    assert (pixels.size_z, pixels.size_c, pixels.dimension_order.value) == (4, 2, "XYCZT")
    assert (pixels.physical_size_z, pixels.physical_size_y) == (0.3, 0.125)
    assert [(c.name, c.emission_wavelength) for c in pixels.channels] == [
        ("DAPI", 461),
        ("<b>x</b>", 520),
    ]
    assert ome.instruments[0].objectives[0].lens_na == 1.4


def test_ome_optics_and_units_are_read(tmp_path):
    xml = """<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
    <Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3"/>
    <Objective ID="Objective:1" LensNA="1.22" Immersion="Water" NominalMagnification="50"/>
    </Instrument>
    <Image ID="Image:0"><ObjectiveSettings ID="Objective:1"/>
    <Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SignificantBits="12"
     SizeX="4" SizeY="3" SizeZ="2" SizeC="1" SizeT="1"
     PhysicalSizeX="80" PhysicalSizeXUnit="nm" PhysicalSizeY="0.08" PhysicalSizeZ="0">
    <Channel ID="Channel:0" AcquisitionMode="SpinningDiskConfocal"
     EmissionWavelength="500" PinholeSize="50"/>
    <TiffData/></Pixels></Image></OME>"""
    values = np.ones((2, 3, 4), np.uint16)
    tifffile.imwrite(
        tmp_path / "a.tif", values, photometric="minisblack", description=xml, metadata=None
    )
    picture = read_image(tmp_path / "a.tif")
    assert (picture.axes, picture.voxel_size, picture.bit_depth) == ("ZYX", {"Y": 80, "X": 80}, 12)
    assert picture.optics == (Optics("confocal", 1.22, 1.333, 500, None, 2.0),)


def test_ome_over_two_files_and_with_one_missing(tmp_path):
    planes = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{c}.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in (0, 1)
    )
    for c in (0, 1):
        xml = f"""<?xml version="1.0"?><OME UUID="urn:uuid:{c}"><Image ID="Image:0">
        <Pixels DimensionOrder="XYZCT" Type="uint8"
         SizeX="4" SizeY="3" SizeZ="1" SizeC="2" SizeT="1">
        {planes}</Pixels></Image></OME>"""
        tifffile.imwrite(
            tmp_path / f"{c}.tif", np.full((3, 4), c + 1, "u1"), description=xml, metadata=None
        )
    for reader in (read_image, open_image):
        assert reader(tmp_path / "0.tif").data[:, 0, 0].tolist() == [1, 2]
    (tmp_path / "1.tif").unlink()
    alone = read_image(tmp_path / "0.tif")
    assert alone.data.shape == (3, 4) and "missing" in alone.notes[0]


@pytest.mark.parametrize("shape", [(3, 8, 9), (8, 9, 4), (8, 9, 3)])
def test_a_small_stack_is_not_written_as_colour(tmp_path, shape):
    write_image(tmp_path / "a.tif", np.ones(shape))
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert (len(tiff.pages), tiff.pages[0].samplesperpixel) == (shape[0], 1)
    assert read_image(tmp_path / "a.tif").axes == "QYX"


def test_an_imagej_look_up_table_is_not_applied(tmp_path, rng):
    values, green = rng.integers(0, 256, (5, 6), np.uint8), np.zeros((3, 256), np.uint16)
    green[1] = np.arange(256) * 256
    tifffile.imwrite(tmp_path / "a.tif", values, imagej=True, colormap=green)
    assert_array_equal(read_image(tmp_path / "a.tif").data, values)


@pytest.mark.parametrize("mode", ["CMYK", "YCbCr"])
def test_other_colour_spaces_become_rgb(tmp_path, mode):
    Image.new("RGB", (8, 8), (200, 90, 30)).convert(mode).save(tmp_path / "a.tif")
    picture = read_image(tmp_path / "a.tif")
    assert picture.axes == "YXS"
    assert abs(picture.data - np.array([200, 90, 30])).max() <= 2


def test_white_is_zero_is_noted_and_kept(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", np.eye(4, dtype="u1"), photometric="miniswhite")
    picture = read_image(tmp_path / "in.tif")
    assert "0 as white" in picture.notes[0]
    write_image(tmp_path / "out.tif", picture)
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert tiff.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE


@pytest.mark.parametrize(("dots", "voxel_size"), [(300, {}), (254000, {"Y": 100, "X": 100})])
def test_only_a_microscopes_resolution_is_a_voxel_size(tmp_path, dots, voxel_size):
    tifffile.imwrite(tmp_path / "a.tif", np.eye(4), resolution=(dots, dots), resolutionunit="INCH")
    assert read_image(tmp_path / "a.tif").voxel_size == voxel_size


def test_a_stack_that_has_lost_its_last_pages_is_not_read_short(tmp_path, rng):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for _ in range(20):
            tiff.write(rng.integers(0, 9, (16, 16), "u1"), metadata=None)
    content = (tmp_path / "a.tif").read_bytes()
    for length in range(len(content) // 2, len(content) // 2 + 450, 50):
        (tmp_path / "a.tif").write_bytes(content[:length])
        with pytest.raises(ValueError, match="cut off"):
            read_image(tmp_path / "a.tif")


def test_a_record_that_another_program_made_stale_is_not_believed(tmp_path):
    write_image(tmp_path / "a.tif", Picture(np.ones((5, 6, 7)), "ZYX", VOXEL))
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        metadata = {"axes": "TYX", "Info": tiff.imagej_metadata["Info"]}
    for frames in (5, 2):
        tifffile.imwrite(
            tmp_path / "b.tif", np.ones((frames, 6, 7), "f4"), imagej=True, metadata=metadata
        )
        picture = read_image(tmp_path / "b.tif")
        assert (picture.axes, picture.voxel_size) == ("TYX", {})


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_the_layouts_for_over_four_gigabytes(tmp_path, hyperstack, monkeypatch, name):
    monkeypatch.setattr(writer, "_CLASSIC_LIMIT_BYTES", 100)
    write_image(tmp_path / name, hyperstack)
    with tifffile.TiffFile(tmp_path / name) as tiff:
        assert tiff.is_bigtiff if "ome" in name else len(tiff.pages) == 1
    assert_array_equal(open_image(tmp_path / name).data[1:, 1], hyperstack.data[1:, 1])


@pytest.mark.parametrize(
    ("shape", "dtype", "axes"),
    [
        ((3, 8, 9), "u2", "QYX"),
        ((4, 8, 9), "u1", "QYX"),
        ((8, 9, 4), "u2", "QYX"),
        ((8, 9, 3), "u2", "YXS"),
        ((3, 8, 9), "u1", "SYX"),
    ],
)
def test_a_stack_that_tifffile_marked_as_rgb_by_default(tmp_path, shape, dtype, axes):
    planes = "separate" if shape[0] < 5 else "contig"
    tifffile.imwrite(
        tmp_path / "a.tif", np.ones(shape, dtype), photometric="rgb", planarconfig=planes
    )
    picture = read_image(tmp_path / "a.tif")
    assert (picture.axes, picture.data.shape) == (axes, shape)
