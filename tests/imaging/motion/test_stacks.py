"""Frames of one scene, combined."""

import numpy as np
import pytest
from moving import COUNTS, QUICK, decibels, drifting, texture, view
from scipy import ndimage

from poissonrec import reconstruct
from poissonrec.imaging import FrameStream
from poissonrec.imaging.motion.stack import landmarks
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.opening import open_source

SHIFTS = np.array([(0, 0), (2.4, -1.5), (3.7, -5.2), (1.1, -7.6), (6.5, -8.3), (8.2, -11.9)])


def frames(shifts=SHIFTS, turns=None, side=64, field=None):
    poses = zip(shifts, np.zeros(len(shifts)) if turns is None else turns, strict=True)
    return np.array([view(texture() if field is None else field, *pose, side) for pose in poses])


def stacked(values, axes="TYX", **options):
    """The source, and the mean that is restored."""
    source = open_source(values, Options(combine_frames=True, axes=axes, **COUNTS | options))
    return source, source.read(source.layout.frames[0], 0, source.layout.whole).squeeze()


def error(mean, scene):
    return np.sqrt(np.mean((mean - scene)[:-12, 12:] ** 2))


def test_drifting_frames_do_as_well_as_still_ones(rng):
    scene, options = 20 * frames(side=96), COUNTS | {"prior": "learned", "combine_frames": True}
    moved, still = (reconstruct(rng.poisson(each), **options) for each in (scene, scene[[0] * 6]))
    assert np.array(moved.shifts) == pytest.approx(SHIFTS, abs=0.08)
    assert decibels(*(each[:-9, 12:] for each in (moved.image, still.image, scene[0]))) > -0.5
    assert not any("left out" in note for note in moved.warnings)


def test_still_frames_give_the_restoration_of_their_mean(rng):
    counts, stream = rng.poisson(5 * drifting(4, (0, 0))), FrameStream(**QUICK)
    for frame in counts:
        stream.add(frame)
    result = reconstruct(counts, combine_frames=True, axes="TYX", **QUICK)
    np.testing.assert_array_equal(result.image, stream.estimate().image)
    assert (result.shifts, result.rotations) == ([[0, 0]] * 4, [0] * 4)


def test_frames_without_a_scene_are_still(rng):
    noise = ndimage.gaussian_filter(rng.normal(0, 30, (6, 64, 64)), (0, 1, 1))
    for values in (rng.poisson(3, (6, 64, 64)), 200 + noise):
        source, _ = stacked(values, gain=None, offset=None, read_noise=None)
        assert not np.any(source.shifts) and not source.stacks


@pytest.mark.parametrize("turns", [(0, 0.3, 0.6, 0.9, 1.2, 1.5), (0, -4, 1, 5, 2, -1)])
def test_rotation(rng, turns):
    scene = 30 * frames(turns=turns, side=96)
    source, mean = stacked(rng.poisson(scene))
    assert source.rotations == pytest.approx(turns, abs=0.12)
    assert np.array(source.shifts) == pytest.approx(SHIFTS, abs=0.1)
    assert error(mean, scene[0]) < 1.1 * np.sqrt(scene.mean() / 6)


def test_large_frames_are_measured_to_a_fraction_of_their_own_pixels(rng, monkeypatch):
    monkeypatch.setattr(landmarks, "PLANE_PIXELS", 64 * 64)
    turns, field = (0, 0.2, -0.4, 0.5), texture((256, 256))
    source, _ = stacked(rng.poisson(20 * frames(SHIFTS[:4], turns, 208, field)))
    assert np.array(source.shifts) == pytest.approx(SHIFTS[:4], abs=0.05)
    assert source.rotations == pytest.approx(turns, abs=0.04)


def test_faint_frames(rng):
    source, _ = stacked(rng.poisson(0.7 * frames(side=128)))
    assert np.array(source.shifts) == pytest.approx(SHIFTS, abs=0.5)


def test_volumes(rng):
    field = 10 * texture((24, 56, 56), width=1.5)
    shifts = np.array([(0, 0, 0), (1.5, 2.2, -1), (-0.7, 3.6, -3.4)])
    scene = np.array([ndimage.shift(field, by)[4:-4, 8:-8, 8:-8] for by in shifts])
    source, mean = stacked(rng.poisson(scene), "TZYX")
    assert np.array(source.shifts) == pytest.approx(shifts, abs=0.1)
    assert np.std((mean - scene[0])[1:-2, :-4, 4:]) < np.sqrt(scene.mean() / 3)


def test_frames_are_weighed_by_their_exposure_and_sky(rng):
    scales, skies = np.array([1, 4, 0.3, 1, 1, 2]), np.array([0, 0, 0, 300, 40, 0])
    scene = 20 * frames()
    source, mean = stacked(rng.poisson(scales[:, None, None] * scene + skies[:, None, None]))
    best = np.sum(scales**2 / (scales * scene.mean() + skies)) ** -0.5
    assert error(mean, scene[0]) < 1.1 * best
    assert "differ in exposure or sky" in source.notes[0]


@pytest.mark.parametrize("at", [0, 4])
def test_a_dropped_frame_is_named_and_changes_nothing(rng, at):
    values = 100 + 2 * rng.poisson(20 * drifting(9, (0, 0)))
    options = {"combine_frames": True, "axes": "TYX", "prior": "tv", "strength": 1, "iterations": 5}
    ten, nine = (reconstruct(each, **options) for each in (np.insert(values, at, 0, 0), values))
    np.testing.assert_array_equal(ten.image, nine.image)
    assert ten.warnings[0] == f"Frame {at + 1} of 10 shows no image, and was left out."
    assert ten.shifts[at] is None


@pytest.mark.parametrize("other", [0, 0.5, view(texture(seed=5))], ids=["dark", "cloud", "other"])
def test_a_frame_that_does_not_show_the_scene_is_left_out(rng, other):
    scene = 40 * frames(side=128)
    scene[2] = 40 * np.kron(other, np.ones((2, 2))) if np.ndim(other) else 40 * other
    source, mean = stacked(rng.poisson(scene) + rng.normal(0, 1, scene.shape), read_noise=1)
    assert "Frame 3 of 6 shows nothing" in source.notes[0]
    assert error(mean, scene[0]) < 1.1 * np.sqrt(23 / 5)


@pytest.mark.parametrize("moving", [0, 1])
def test_cosmic_rays_and_satellites_are_left_out(rng, moving):
    scene, (y, x) = 20 * frames(moving * SHIFTS), np.indices((64, 64))
    clean = rng.poisson(scene)
    marred = clean.copy()
    marred[1, 20, 30] += 3000
    marred[3] += rng.poisson(40 * np.exp(-((y - 0.7 * x - 5) ** 2) / 3))
    source, mean = stacked(marred)
    assert error(mean, scene[0]) < 1.04 * error(stacked(clean)[1], scene[0])
    assert "in frame 4" in source.notes[0] and "in frame 2" in source.notes[0]


def test_stars_under_changing_seeing_keep_their_light(rng):
    points = np.zeros((160, 160))
    points[60:101:20, 62:103:20] = 10 ** rng.uniform(3, 5, (3, 3))
    seen = [ndimage.gaussian_filter(points, width) for width in (1.2, 1.5, 1.3, 1.7, 1.4, 1.1)]
    scene = np.array(
        [view(each, by, side=97)[:96, :96] for each, by in zip(seen, SHIFTS, strict=True)]
    )
    _, mean = stacked(rng.poisson(scene.clip(0) + 20))
    assert (mean - 20).sum() == pytest.approx(points.sum(), rel=0.02)


def test_maps_stay_with_the_detector_while_the_scene_drifts(rng):
    scene, flat = 40 * frames(), np.where(np.arange(64) % 16 < 8, 0.5, 1.5) * np.ones((64, 1))
    mask = np.zeros((64, 64), bool)
    mask[30:33, 30:33] = True
    counts = np.where(mask, 5000, rng.poisson(scene * flat))
    result = reconstruct(counts, combine_frames=True, exposure=flat, mask=mask, **QUICK)
    assert np.array(result.shifts) == pytest.approx(SHIFTS, abs=0.15)
    assert error(result.image, scene[0]) < np.sqrt(scene.mean() / 6)


def test_each_position_has_its_own_drift_and_channels_share_it(rng):
    scene = 20 * np.array([[frames(side * SHIFTS[:3])] * 2 for side in (1, -1)])
    source, _ = stacked(rng.poisson(scene), "QCTYX")
    assert np.array(source.shifts) == pytest.approx(np.vstack([SHIFTS[:3], -SHIFTS[:3]]), abs=0.1)


def test_real_frames_with_a_strong_dark_pattern(data):
    paths = sorted((data / "real").glob("m13_frame*.fits"))
    steps = np.diff(open_source(paths, Options(combine_frames=True)).shifts, axis=0)
    assert np.hypot(*steps.T) == pytest.approx([11.5] * 4, abs=2)


def test_frames_too_faint_alone_are_followed_in_runs(rng):
    shifts = np.outer(range(48), (0.1, -0.15))
    source, _ = stacked(rng.poisson(0.15 * frames(shifts)))
    assert np.array(source.shifts) == pytest.approx(shifts, abs=0.7)


@pytest.mark.parametrize(
    "scene",
    [0.02 * view(texture()), 10 + 9 * np.sin(np.arange(64) / 2)],
    ids=["sparse", "bars"],
)
def test_still_scenes_that_hardly_show_where_they_are_stay_still(rng, scene):
    source, _ = stacked(rng.poisson(scene, (8, 64, 64)))
    assert not source.stacks and not source.notes


def test_a_bare_ramp_comes_to_no_harm(rng):
    scene = np.tile(5.0 + 2 * np.arange(64), (64, 1))
    counts = rng.poisson(scene, (8, 64, 64))
    assert np.std(stacked(counts)[1] - scene) < 1.1 * np.std(counts.mean(0) - scene)


def test_a_frame_that_was_cut_short_gives_the_part_that_it_has(rng):
    scene = 100 + 30 * drifting(6, (0, 0))
    values = 100 + rng.poisson(scene - 100)
    values[2, 32:] = 0
    source, mean = stacked(values, offset=100)
    assert np.std(mean - scene[0]) < 1.05 * np.sqrt(30 * 0.55 / 5)
    assert "in frame 3" in source.notes[0]
