"""What images have, sinograms and matrices have too: a camera, errors, sources, tiles, a report."""

import numpy as np
import pytest
from scenes import discs
from scipy import ndimage, sparse
from scipy.sparse.linalg import aslinearoperator
from skimage.transform import radon

import poissonrec
from poissonrec.imaging import blur_operator, projection_operator, solve, tomography
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.run import budget, tiling

SIGMAS, CAMERAS = [(3, 1), (1, 3)], {"gain": [2, 3], "offset": [100, 50], "read_noise": [3, 2]}


def test_two_operators_with_their_cameras_beat_one_and_their_errors_cover(rng):
    truth = 150 * discs((80, 80))
    values = [
        gain * rng.poisson(ndimage.gaussian_filter(truth, sigmas) / gain)
        + rng.normal(offset, noise, truth.shape)
        for sigmas, gain, offset, noise in zip(SIGMAS, *CAMERAS.values(), strict=True)
    ]
    operators = [blur_operator("gaussian:{},{}".format(*each), truth.shape) for each in SIGMAS]
    both = solve(operators, values, **CAMERAS, uncertainty=True, truth=truth)
    one = solve(operators[0], values[0], truth=truth, **{n: v[0] for n, v in CAMERAS.items()})
    assert both.psnr > one.psnr + 0.7
    assert both.image.mean() == pytest.approx(truth.mean(), rel=0.01)
    assert both.gain == [2, 3] and both.verdict.endswith("looks like the camera's noise")
    deviations = abs(both.image - truth) / both.uncertainty
    assert np.mean(deviations < 2) > 0.9
    assert both.uncertainty.mean() < 3 * np.sqrt(np.square(both.image - truth).mean())


def test_the_errors_of_a_small_matrix_are_those_of_repeats(rng):
    matrix, truth = rng.random((40, 5)) ** 4, rng.uniform(200, 900, 5)
    camera = {"gain": 2, "offset": 100, "read_noise": 8, "iterations": 300}
    draws = 2 * rng.poisson(matrix @ truth / 2, (40, 40)) + rng.normal(100, 8, (40, 40))
    stated = solve(matrix, draws[0], uncertainty=True, **camera).uncertainty
    errors = np.array([solve(matrix, each, **camera).image for each in draws]) - truth
    np.testing.assert_allclose(np.sqrt(np.square(errors).mean(0)) / stated, 1, atol=0.3)


def test_exported_operators_are_ours_and_can_be_built_on(rng):
    image, angles = (
        discs((32, 32)) * (np.hypot(*np.mgrid[-16:16, -16:16]) < 15),
        np.arange(0, 180, 9),
    )
    blur, projector = blur_operator("gaussian:1.2", image.shape), projection_operator(angles, 32)
    expected = ndimage.gaussian_filter(image, 1.2, mode="nearest")
    np.testing.assert_allclose(blur @ image.ravel(), expected.ravel(), atol=1e-5)
    theirs = radon(image, angles).T.ravel()
    assert np.linalg.norm(projector @ image.ravel() - theirs) < 0.03 * np.linalg.norm(theirs)
    chain = aslinearoperator(50 * sparse.eye_array(projector.shape[0])) @ projector @ blur
    counts = rng.poisson(np.maximum(chain @ image.ravel(), 0))
    inner = np.s_[8:-8, 8:-8]
    result = solve(chain, counts, image.shape, prior="tv")
    assert poissonrec.psnr(result.image[inner], image[inner]) > 20


def test_a_sinogram_has_sources_errors_and_a_report(cli, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    truth = 5.0 * (np.hypot(*np.mgrid[-32:32, -32:32]) < 28)
    truth[20, 40] += 400
    truth[41, 22] += 250
    np.save("in.npy", rng.poisson(radon(truth, np.arange(0, 180, 2))))
    side = ("--sources", "s.csv", "--uncertainty", "e.tif", "--report", "r.html")
    assert cli("tomography", "in.npy", "-o", "out.tif", *side).status == 0
    rows = np.genfromtxt("s.csv", delimiter=",", names=True)
    np.testing.assert_allclose([rows["y"], rows["x"]], [[20, 41], [40, 22]], atol=0.3)
    np.testing.assert_allclose(rows["flux"], [400, 250], rtol=0.2)
    image, errors = (poissonrec.read_image(name).data for name in ("out.tif", "e.tif"))
    assert np.mean((abs(image - truth) < 2 * errors)[truth > 0]) > 0.9
    assert "Standard error" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("batching", [{}, {"subsets": 3}, {"batch_size": 3000}])
def test_a_stack_of_sinograms_is_a_volume_and_is_tiled_by_slices(batching, monkeypatch, rng):
    truth = 4 * discs((32, 24, 24)) * (np.hypot(*np.mgrid[-12:12, -12:12]) < 11)
    counts = rng.poisson([radon(plane, np.arange(0, 180, 10)) for plane in truth])
    options = {"prior": "tv", "strength": 0.08, "gain": 1, "offset": 0, **batching}
    whole = tomography(counts, truth=truth, **options)
    apart = np.array([tomography(plane, prior="tv", strength=0.08).image for plane in counts[::4]])
    assert poissonrec.psnr(whole.image[::4], truth[::4]) > poissonrec.psnr(apart, truth[::4])

    def halves(axes, fits):
        assert [len(axis.choices()) for axis in axes[1:]] == [1, 1]
        return tiling.Tiling(axes, (2, 1, 1), (24, 24, 24))

    monkeypatch.setattr(budget, "fewest_pixels", halves)
    tiled = tomography(counts, truth=truth, **options)
    assert (tiled.tiles, tiled.axes) == (2, "ZYX")
    assert tiled.psnr == pytest.approx(whole.psnr, abs=0.15)


@pytest.mark.parametrize(
    ("adjoint", "cause"),
    [
        (lambda data, out: data.copy(), "Mine must fill `out`"),
        (lambda data, out: np.add(np.roll(data, 1, 2), 0, out=out), "rmatvec|adjoint|transpose"),
    ],
)
def test_an_operator_of_ones_own_is_checked(adjoint, cause, rng):
    class Mine(Operator):
        scene_shape = data_shape = (1, 16, 16)

        def forward(self, scene, out):
            return np.add(scene, 0, out=out)

        def adjoint(self, data, out):
            return adjoint(data, out)

    with pytest.raises(poissonrec.InputError, match=cause):
        poissonrec.imaging.solve(Mine(), rng.poisson(9, (16, 16)), (16, 16))
