"""Frames that differ in blur, turn or sampling, as observations of one scene."""

import json
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from moving import COUNTS, QUICK, decibels, texture, view
from scipy import ndimage

from poissonrec import InputError, read_image, reconstruct, write_image
from poissonrec.imaging.motion.stack.pose import Pose
from poissonrec.imaging.operators.warp import Warp
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.opening import open_source
from poissonrec.io import Picture
from poissonrec.io.transforms import read_transforms

COMBINED = QUICK | {"combine_frames": True, "strength": 0.1, "iterations": 20}
WIDTHS = [(2.5, 0.8), (0.8, 2.5)]
PSFS = ["gaussian:2.5,0.8", "gaussian:0.8,2.5"]
QUARTER = [[0, 0, -1, 15], [0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1]]


def two_views(rng, side=48):
    field = 200 * texture((161, 161), width=1.5)
    seen = [view(ndimage.gaussian_filter(field, width), side=side) for width in WIDTHS]
    return rng.poisson(seen), view(field, side=side)


def stars(rng, factors, widths, exposures, mirrored=()):
    """Frames of 96 x 96, whose places X + iY from the middle are the first's times a factor."""
    cells = np.add.outer(17j * np.arange(-2, 3), 17 * np.arange(-2, 3)).ravel()
    places = (cells + rng.uniform(-4, 4, (25, 2)) @ (1, 1j))[abs(cells) < 39]
    fluxes = 10 ** rng.uniform(4, 5, len(places))
    pixels, frames = np.add.outer(1j * np.arange(96), np.arange(96)) - 47.5 * (1 + 1j), []
    for at, (factor, width, exposure) in enumerate(zip(factors, widths, exposures, strict=True)):
        own = factor * (-places.conj() if at in mirrored else places)
        light = np.exp(-(abs(pixels[..., None] - own) ** 2) / (2 * width**2)) @ fluxes
        frames.append(rng.poisson(exposure * (light / (2 * np.pi * width**2) + 50)))
    return np.array(frames), places + 47.5 * (1 + 1j), fluxes


def sky_header(degrees=0.0):
    sky, turn = WCS(naxis=2), np.radians(degrees)
    sky.wcs.ctype, sky.wcs.crval, sky.wcs.crpix = ["RA---TAN", "DEC--TAN"], [10, 40], [24.5, 24.5]
    sky.wcs.cd = 1e-4 * np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    return sky.to_header()


@pytest.mark.parametrize(
    ("pose", "fine"),
    [
        (Pose((0, 1.3, -2.4)), 1),
        (Pose((0, 0.3, 0), 0.7), 1),
        (Pose((0, 0.2, 0.4), np.pi), 2),
        (Pose.of(np.array([[0.8, 0, 0.6], [0, -1, 0], [-0.6, 0, 0.8]]), (0.2, 0, 1)), 1),
    ],
)
def test_a_warp_has_its_adjoint_and_puts_a_point_where_the_pose_says(rng, pose, fine):
    shape, steps = (1 if pose.is_level else 15, 21, 23), np.array([1, fine, fine])
    kernel = ndimage.gaussian_filter(
        np.pad([[[1.0]]], [(4 * (shape[0] > 1),) * 2, (5, 5), (5, 5)]), 1.3
    )
    frame = tuple((shape * steps).tolist())
    warp = Warp(kernel, pose.linear, pose.to_scene(shape, steps), shape, frame)
    scene, data = rng.random(warp.scene_shape, np.float32), rng.random(shape, np.float32)
    there, back = np.vdot(warp.project(scene), data), np.vdot(scene, warp.back_project(data))
    assert there == pytest.approx(back, rel=1e-4)
    point, place = np.zeros_like(scene), np.array([shape[0] // 2, 11 * fine, 9 * fine])
    warp.crop(point)[tuple(place)] = 1
    expected = pose.of_points(shape, (place + 0.5) / steps - 0.5)
    assert ndimage.center_of_mass(warp.project(point)) == pytest.approx(expected, abs=0.02)


def test_frames_with_psfs_of_their_own_beat_their_sum(rng):
    frames, truth = two_views(rng)
    mean = np.mean([ndimage.gaussian_filter(np.pad([[1.0]], 10), w) for w in WIDTHS], 0)
    own, summed = (reconstruct(frames, psf, axes="TYX", **COMBINED) for psf in (PSFS, mean))
    assert decibels(own.image, summed.image, truth) > 0.5
    assert [each["psf"] for each in own.observations] == PSFS
    assert [each["weight"] for each in own.observations] == pytest.approx([0.5, 0.5], abs=0.03)


def test_a_frame_with_a_wrong_psf_shows_in_its_own_fit(rng):
    frames, _ = two_views(rng)
    psfs = [*PSFS, "gaussian:3"]
    result = reconstruct(np.concatenate([frames, frames[:1]]), psfs, axes="TYX", **COMBINED)
    assert np.argmax([each["residual_variance"] for each in result.observations]) == 2


def test_stars_keep_their_light_under_turns_seeing_and_exposure(rng):
    widths, exposures = (1.5, 1.1, 2.4, 1.8), (1, 0.3, 4, 2)
    frames, places, fluxes = stars(rng, (1, np.exp(0.7j), -1, 1j), widths, exposures, [3])
    psfs = [f"gaussian:{width}" for width in widths]
    result = reconstruct(frames, psfs, axes="TYX", sources=True, **COMBINED)
    assert abs(np.array(result.rotations)) == pytest.approx([0, 40.1, 180, 90], abs=0.1)
    assert [each["mirrored"] for each in result.observations] == [False] * 3 + [True]
    assert [each["exposure"] for each in result.observations] == pytest.approx(exposures, rel=0.01)
    found = result.sources["x"] + 1j * result.sources["y"]
    ratios = result.sources["flux"][abs(found - places[:, None]).argmin(1)] / fluxes
    assert np.quantile(ratios, (0.15, 0.85)) == pytest.approx((1, 1), abs=0.01)
    assert not any("left out" in note for note in result.warnings)
    assert np.median(result.image) == pytest.approx(50, abs=1.5)


def test_a_change_of_scale_is_found(rng):
    frames, _, _ = stars(rng, (1, 1.04), (1.5, 1.5), (1, 1))
    source = open_source(frames, Options(combine_frames=True, axes="TYX", **COUNTS))
    assert source.surveys[()].survey.members[1].pose.linear[1, 1] == pytest.approx(1.04, abs=0.002)


def test_sky_coordinates_place_frames_whose_pixels_could_not(rng, tmp_path):
    paths, ramp = [tmp_path / f"{n}.fits" for n in range(2)], np.add.outer(range(160), [0] * 160)
    for path, degrees in zip(paths, (0, 90), strict=True):
        fits.writeto(
            path, rng.poisson(view(ramp * 1.0, degrees=degrees, side=48)), sky_header(degrees)
        )
    result = reconstruct(paths, **COMBINED)
    assert result.rotations == pytest.approx([0, 90], abs=0.01)
    assert np.std(result.image - view(ramp * 1.0, side=48)) < 7


def test_dithered_frames_give_detail_finer_than_their_pixels(rng):
    field = 2000 * texture(width=1.2)
    blurred = ndimage.gaussian_filter(field, 0.8)
    seen = np.array([view(blurred, by) for by in ((0, 0), (0, 1), (1, 0), (1, 1))])
    frames = rng.poisson(seen.reshape(4, 32, 2, 32, 2).mean((2, 4)))
    options = COMBINED | {"axes": "TYX", "strength": 0.01}
    fine, coarse = (reconstruct(frames, "gaussian:0.4", upsample=n, **options) for n in (2, 1))
    enlarged = ndimage.zoom(coarse.image, 2, mode="reflect", grid_mode=True)
    assert decibels(fine.image, enlarged, view(field)) > 2.5


def test_one_image_on_a_finer_grid_keeps_its_brightness_and_its_place_on_the_sky(
    cli, rng, tmp_path
):
    counts, given, made = two_views(rng)[0][0], tmp_path / "a.fits", tmp_path / "b.fits"
    fits.writeto(given, counts, sky_header(30))
    cli("denoise", given, "-o", made, "--upsample", "3", "--prior", "tv", "--strength", "0.1")
    image, header = fits.getdata(made, header=True)
    assert image.shape == (144, 144)
    assert image.mean() == pytest.approx(counts.mean(), rel=0.01)
    corner = WCS(sky_header(30)).all_pix2world([[5, 40]], 0)
    assert WCS(header).all_pix2world([[16, 121]], 0) == pytest.approx(corner, abs=1e-8)


def test_a_psf_for_each_input_repeats_from_its_output(cli, rng, tmp_path):
    paths = [tmp_path / f"{n}.tif" for n in range(2)]
    for path, frame in zip(paths, two_views(rng, 32)[0], strict=True):
        write_image(path, Picture(frame, "YX", {"Y": 100, "X": 100}))
    first, again = tmp_path / "first.tif", tmp_path / "again.tif"
    options = "--combine-frames --upsample 2 --prior tv --strength 0.1 --iterations 5 --json"
    psfs = [word for psf in PSFS for word in ("--psf", psf)]
    figures = json.loads(cli("deconvolve", *paths, *psfs, *options.split(), "-o", first).stdout)
    cli("deconvolve", *paths, "--settings", first, "-o", again)
    assert [each["psf"] for each in figures["observations"]] == PSFS
    np.testing.assert_array_equal(read_image(first).data, read_image(again).data)
    assert read_image(first).voxel_size == pytest.approx({"Y": 50, "X": 50})


def test_a_view_that_is_turned_gives_what_the_aligned_one_does(rng):
    truth, widths = 100 * texture((16, 24, 16), width=1.2), [(2, 0.8, 0.8), (0.8, 0.8, 2)]
    views = rng.poisson([ndimage.gaussian_filter(truth, width) for width in widths])
    options, raw = COMBINED | {"axes": "TZYX"}, np.array([views[0], np.flip(views[1].T, 0)])
    turned = reconstruct(raw, "gaussian:2,0.8,0.8", transforms=[np.eye(4), QUARTER], **options)
    aligned = reconstruct(views, ["gaussian:2,0.8,0.8", "gaussian:0.8,0.8,2"], **options)
    assert abs(decibels(turned.image, aligned.image, truth)) < 0.1
    assert decibels(turned.image, views.mean(0), truth) > 2


def test_transforms_are_read_from_bigstitcher_and_from_text(tmp_path):
    def registration(setup, *steps):
        inner = "".join(f"<ViewTransform><affine>{step}</affine></ViewTransform>" for step in steps)
        return f'<ViewRegistration timepoint="0" setup="{setup}">{inner}</ViewRegistration>'

    setups = "".join(
        f"<ViewSetup><id>{n}</id><attributes><channel>{n % 2}</channel></attributes></ViewSetup>"
        for n in range(4)
    )
    still, moved = (
        "1 0 0 0 0 1 0 0 0 0 1 0",
        ("1 0 0 15 0 1 0 0 0 0 1 0", "0 0 -1 0 0 1 0 0 1 0 0 0"),
    )
    views = "".join(registration(n, *(moved if n > 1 else [still])) for n in range(4))
    (tmp_path / "a.xml").write_text(f"<SpimData>{setups}{views}</SpimData>")
    np.savetxt(tmp_path / "a.csv", np.vstack([np.eye(4), QUARTER]), delimiter=",", header="views")
    for name in ("a.xml", "a.csv"):
        np.testing.assert_array_equal(read_transforms(tmp_path / name), [np.eye(4), QUARTER])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"psf": ["gaussian:1"] * 3}, "3 entries for 2 frames"),
        ({"transforms": [np.eye(4)]}, "1 transforms and 2 views"),
        ({"transforms": np.ones((2, 4, 4))}, "end in 0 0 0 1"),
        ({"transforms": [np.eye(4), QUARTER]}, "no depth"),
        ({"transforms": [np.eye(4)] * 2, "combine_frames": False}, "give --combine-frames"),
        ({"upsample": 0}, "at least 1"),
        ({"channels": "0"}, "needs a C axis"),
        ({"channels": "2", "axes": "CYX", "combine_frames": False}, "no channel '2'"),
    ],
)
def test_what_does_not_fit_the_frames_is_refused(rng, options, cause):
    with pytest.raises(InputError, match=cause):
        reconstruct(two_views(rng)[0], **COMBINED | {"axes": "TYX"} | options)


def test_channels_are_taken_by_name_and_number(cli, rng, tmp_path):
    counts = rng.poisson(np.array([10, 100, 1000])[:, None, None], (3, 24, 24))
    write_image(tmp_path / "a.ome.tif", Picture(counts.astype("u2"), "CYX", {}, ("a", "b", "c")))
    cli("denoise", tmp_path / "a.ome.tif", "-o", tmp_path / "b.ome.tif", "--channels", "c,0")
    result = read_image(tmp_path / "b.ome.tif")
    assert result.channel_names == ("c", "a")
    assert result.data.mean((1, 2)) == pytest.approx([1000, 10], rel=0.05)


def test_a_raw_airyscan_file_gives_one_image_a_channel(data):
    raw = read_image(data / "formats/microscope/airyscan_raw.czi")
    result = reconstruct(
        raw, "optics", combine_frames=True, prior="tv", strength=0.3, iterations=20
    )
    assert (result.axes, result.image.shape) == ("ZCYX", (1, 4, 36, 38))
    assert result.residual_variance == pytest.approx(1, abs=0.15)
    # The gains follow the voltages that the file states: 881, 684, 905 and 823.
    assert np.argsort(result.gain).tolist() == [1, 3, 0, 2]


def test_a_detectors_elements_are_moved_onto_the_first(data, rng):
    raw, shifts = (
        read_image(data / "formats/microscope/airyscan_raw.czi"),
        [(0, 0), (2, 1), (-1, 2)],
    )
    counts = rng.poisson([40 * view(texture(), by) for by in shifts])
    picture = replace(raw, data=counts[:, None], axes="QZYX", optics=raw.optics[1:2])
    source = open_source(picture, Options(combine_frames=True))
    assert np.array(source.shifts) == pytest.approx(np.array(shifts), abs=0.1)
    assert source.picture.optics[0].pinhole == 0.2
