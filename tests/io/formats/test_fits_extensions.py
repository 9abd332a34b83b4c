"""Cubes, flags, checksums and coordinates that a plain reading would get wrong."""

import base64

import numpy as np
import pytest
from astropy.io import fits
from instrument_files import xisf
from numpy.testing import assert_allclose, assert_array_equal

import poissonrec
from poissonrec import InputError, read_image, write_image
from poissonrec.io import open_image
from poissonrec.io.reading import list_contents
from poissonrec.io.sky import sky_coordinates
from poissonrec.io.writing import default_output

TAN = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 10, "CRPIX1": 1, "CRPIX2": 1}
TAN |= {"CD1_1": -1e-3, "CD2_2": 1e-3}


@pytest.mark.parametrize(
    ("planes", "cards", "bands", "axes"),
    [(3, {}, 0, "CYX"), (5, {}, 5, "CYX"), (5, {}, 0, "QYX"), (5, {"CTYPE3": "Z"}, 0, "ZYX")],
)
def test_a_cube_is_depth_only_if_it_says_so(tmp_path, cli, planes, cards, bands, axes):
    hdus = [fits.PrimaryHDU(np.ones((planes, 8, 9)), fits.Header(cards))]
    hdus += [fits.BinTableHDU(np.zeros(bands, [("E_MIN", "f4")]), name="EBOUNDS")] * bool(bands)
    fits.HDUList(hdus).writeto(tmp_path / "a.fits")
    write_image(tmp_path / "b.fits", read_image(tmp_path / "a.fits"))
    for name in ("a.fits", "b.fits"):
        assert cli("info", tmp_path / name, "--json").json["axes"] == axes
    assert len(fits.info(tmp_path / "b.fits", output=False)) == len(hdus)


@pytest.mark.parametrize(("telescope", "blank"), [("HST", [1, 2]), ("JWST", [1])])
def test_flags_and_errors_belong_to_their_exposure(tmp_path, telescope, blank):
    hdus, path = [fits.PrimaryHDU(header=fits.Header({"TELESCOP": telescope}))], tmp_path / "a.fits"
    flags = np.array([[0, 1, 4], [0, 0, 0]], "u2")
    for ver in (1, 2):
        parts = {
            "SCI": np.full((2, 3), ver),
            "ERR": np.full((2, 3), ver / 4),
            "DQ": flags * (ver - 1),
        }
        hdus += [fits.ImageHDU(values, name=name, ver=ver) for name, values in parts.items()]
    fits.HDUList(hdus).writeto(path)
    assert [series.number for series in list_contents(path).series] == [0, 3]
    assert_array_equal(read_image(path).data, np.ones((2, 3), int), strict=True)
    second = open_image(f"{path}[sci,2]")
    assert np.flatnonzero(np.isnan(second.data[...])).tolist() == blank
    assert "DQ" in second.notes[-1]
    assert read_image(path, series=second.carried.error_series).data[0, 0] == 0.5
    assert_array_equal(read_image(f"{path}[6]").data, flags)
    assert default_output(f"{path}[DQ]", second).name == "a.DQ.restored.fits"
    with pytest.raises(InputError, match=r"no image \[WHT\]; it has \[SCI,1\]"):
        read_image(f"{path}[WHT]")


def test_bzip2(tmp_path):
    fits.writeto(path := tmp_path / "a.fits.bz2", np.eye(4))
    assert_array_equal(open_image(path).data[...], np.eye(4))
    assert default_output(path, open_image(path)).name == "a.restored.fits"


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_a_wrong_checksum_is_noted(tmp_path, rng, kind):
    image = kind(rng.integers(0, 999, (9, 9), "i2"), fits.Header({"OBJECT": "M 13"}))
    fits.HDUList([fits.PrimaryHDU(), image]).writeto(path := tmp_path / "a.fits", checksum=True)
    content = path.read_bytes()
    assert read_image(path).notes == ()
    path.write_bytes(content.replace(b"M 13", b"M 31"))
    assert "CHECKSUM is wrong" in read_image(path).notes[0]
    path.write_bytes(content[:-1] + b"\1")
    assert "do not match" in read_image(path).notes[0]


@pytest.mark.parametrize(("more", "pixels"), [({}, 11), ({"NDRIZIM": 4}, 10)])
def test_sip_without_its_mark_is_noted_and_prints_nothing(tmp_path, capfd, more, pixels):
    cards = TAN | {"A_ORDER": 2, "B_ORDER": 2, "A_2_0": 0.01} | more
    fits.writeto(tmp_path / "a.fits", np.ones((8, 12)), fits.Header(cards))
    picture = read_image(tmp_path / "a.fits")
    sky = sky_coordinates(picture, np.array([10.0]), np.array([0.0]))
    assert_allclose(sky["ra"], 10 - pixels * 1e-3, atol=1e-7, rtol=0)
    assert "no -SIP" in picture.notes[0] and capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("cards", "named"), [({"EQUINOX": 1950.0}, 1), ({"RADESYS": "FK4"}, 1), ({"EQUINOX": 2000}, 0)]
)
def test_an_old_frame_is_named(tmp_path, cards, named):
    fits.writeto(tmp_path / "a.fits", np.ones((8, 8)), fits.Header(TAN | cards))
    assert ["FK4" in note for note in read_image(tmp_path / "a.fits").notes] == [True] * named


def test_xisf_has_the_sky_of_its_properties_and_never_of_its_keywords(tmp_path):
    path, plain = tmp_path / "a.xisf", {"geometry": "10:8:1", "sampleFormat": "UInt8"}
    inside = "".join(f'<FITSKeyword name="{k}" value="{v!r}"/>' for k, v in TAN.items())
    xisf(path, bytes(80), inside, **plain)
    picture = read_image(path)
    assert "which way the rows run" in picture.notes[0] and picture.angular_size["X"] == 3.6
    assert sky_coordinates(picture, np.zeros(1), np.zeros(1)) == {}
    for name, values in {
        "ReferenceCelestialCoordinates": [80, 0],
        "ReferenceImageCoordinates": [5, 3],
        "LinearTransformationMatrix": [0, 2e-3, -1e-3, 0],
    }.items():
        inside += (
            f'<Property id="PCL:AstrometricSolution:{name}" type="F64Vector" '
            f'location="inline:base64">{base64.b64encode(np.array(values, "<f8")).decode()}'
            "</Property>"
        )
    xisf(path, bytes(80), inside, **plain)
    write_image(tmp_path / "a.fits", read_image(path))
    sky = sky_coordinates(read_image(tmp_path / "a.fits"), np.array([4.5, 0]), np.array([2.5, 0]))
    assert_allclose([sky["ra"], sky["dec"]], [[80, 79.995], [0, 0.0045]], atol=1e-7, rtol=0)


def test_three_unnamed_planes_serve_as_a_psfs_depth_or_as_frames(tmp_path, rng):
    fits.writeto(psf := tmp_path / "psf.fits", np.ones((3, 3, 3)))
    fits.writeto(frames := tmp_path / "frames.fits", rng.poisson(20, (3, 24, 24)).astype(np.int16))
    quick = {"prior": "none", "iterations": 1}
    result = poissonrec.reconstruct(rng.poisson(20, (6, 16, 16)), psf, axes="ZYX", **quick)
    assert (result.psf.shape, result.warnings) == ((3, 3, 3), [])
    assert poissonrec.reconstruct(frames, combine_frames=True, **quick).image.shape == (24, 24)
