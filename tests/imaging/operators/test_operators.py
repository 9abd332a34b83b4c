import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from poissonrec.imaging.native import stencil, taps
from poissonrec.imaging.native.compiled import compiled, exp, log
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.operators import convolution, fourier
from poissonrec.imaging.operators.convolution import DirectConvolution, ScipyConvolution, blur
from poissonrec.imaging.operators.fourier import FourierConvolution
from poissonrec.imaging.operators.smoothing import bell, smooth, weighted_smooth


def check(operator, kernel, rng):
    scene = rng.random(operator.scene_shape, np.float32)
    data = rng.random(operator.data_shape, np.float32)
    forward, back = operator.project(scene), operator.back_project(data)
    assert forward.dtype == back.dtype == np.float32
    np.testing.assert_allclose(
        forward, signal.fftconvolve(scene.astype(float), kernel.astype(float), "valid"), atol=3e-5
    )
    assert (forward * data).sum(dtype=float) == pytest.approx(
        (back * scene).sum(dtype=float), rel=1e-5
    )


@given(
    shape=st.tuples(st.integers(1, 12), st.integers(1, 70), st.integers(1, 150)),
    size=st.tuples(st.integers(1, 4), st.integers(1, 7), st.integers(2, 9)),
)
def test_every_algorithm_is_true_convolution_with_an_exact_adjoint(shape, size):
    rng = np.random.default_rng(0)
    kernel = rng.random(size, np.float32)
    kernel /= kernel.sum()
    check(blur(kernel, shape), kernel, rng)
    check(FourierConvolution(kernel, shape), kernel, rng)
    check(ScipyConvolution(kernel, shape), kernel, rng)


@pytest.mark.parametrize(
    ("kernel", "algorithm"),
    [
        (np.einsum("i,j,k", bell(2), bell(1), bell(3)), DirectConvolution),
        (np.outer(bell(6), bell(6))[None], DirectConvolution),
        (np.eye(9)[None] / 9, DirectConvolution),
        (
            np.random.default_rng(0).dirichlet(np.ones(11 * 12 * 13)).reshape(11, 12, 13),
            FourierConvolution,
        ),
        (
            np.random.default_rng(0).dirichlet(np.ones(41 * 41)).reshape(1, 41, 41),
            FourierConvolution,
        ),
    ],
)
def test_the_cheaper_algorithm_is_chosen_and_is_right_on_several_threads(kernel, algorithm, rng):
    operator = blur(kernel, (6, 150, 301))
    assert isinstance(operator, algorithm)
    check(operator, kernel, rng)
    scene = rng.random(operator.scene_shape, np.float32)
    with limit_workers(1):
        alone = operator.project(scene)
    np.testing.assert_allclose(operator.project(scene), alone, atol=1e-6)


@pytest.fixture
def unchecked():
    """Forget the self-checks' verdicts, before the test and after it."""
    for verdict in (convolution._works, taps._registers_work):
        verdict.cache_clear()
    yield
    for verdict in (convolution._works, taps._registers_work):
        verdict.cache_clear()


def uncompilable(*_):
    raise numba.TypingError("no such lowering")


def idle(*_):
    pass


@pytest.mark.parametrize("fault", [uncompilable, idle])
@pytest.mark.parametrize(
    ("module", "name", "size"),
    [
        (stencil, "_filter_rows", (1, 3, 4)),
        (fourier, "_along_columns", (1, 31, 30)),
        (fourier, "_through_planes", (9, 15, 14)),
    ],
)
def test_scipy_stands_in_for_a_broken_kernel(
    unchecked, monkeypatch, rng, fault, module, name, size
):
    monkeypatch.setattr(module, name, fault)
    kernel = rng.dirichlet(np.ones(np.prod(size))).reshape(size)
    with pytest.warns(RuntimeWarning, match="SciPy stands in") as caught:
        operators = [blur(kernel, (4, 90, 100)) for _ in range(2)]
    assert len(caught) == 1
    check(operators[1], kernel, rng)


def test_scipy_stands_in_for_transforms_that_do_not_import(unchecked, monkeypatch, rng):
    monkeypatch.setitem(sys.modules, fourier.__name__, None)
    kernel = rng.dirichlet(np.ones(31 * 31)).reshape(1, 31, 31)
    with pytest.warns(RuntimeWarning, match="ModuleNotFoundError"):
        check(blur(kernel, (1, 90, 100)), kernel, rng)


def test_the_filter_in_registers_passes_its_self_check(unchecked):
    assert taps._choose_block() is taps._fast_block


@pytest.mark.parametrize("fault", [uncompilable, lambda context, *_: context.get_dummy_value()])
def test_a_plain_loop_stands_in_for_a_broken_filter(unchecked, monkeypatch, rng, fault):
    broken = numba.extending.intrinsic(taps._type_block)
    monkeypatch.setattr(taps, "_in_registers", broken)
    monkeypatch.setattr(taps, "_emit_block", fault)
    # Types that no real kernel has, so that numba has to choose again.
    offsets = np.array([0, 7], np.int16 if fault is uncompilable else np.int32)
    source, out = rng.random(107, np.float32), np.ones(100, np.float32)
    with pytest.warns(RuntimeWarning, match="a plain loop stands in"):
        taps.sum_taps(out, 0, 100, source, 0, offsets, np.float32([2, 3]), 2)
    np.testing.assert_allclose(out, 2 * source[:100] + 3 * source[7:], rtol=1e-6)


@pytest.mark.parametrize("size", [4, 5])
def test_the_origin_is_at_half_the_size(size, rng):
    kernel = np.zeros((size, size))
    kernel[size // 2, size // 2] = 1
    operator = blur(kernel, (1, 9, 9))
    scene = rng.random(operator.scene_shape, np.float32)
    np.testing.assert_array_equal(operator.project(scene), operator.crop(scene))


@pytest.mark.parametrize("deep", [False, True])
def test_smoothing_averages_only_pixels_that_exist(deep, rng):
    volume = rng.random((5, 30, 70), np.float32)
    options = {"sigma": (2 * deep, 2, 2), "mode": "constant", "truncate": 3}
    expected = ndimage.gaussian_filter(volume, **options) / ndimage.gaussian_filter(
        np.ones_like(volume), **options
    )
    np.testing.assert_allclose(smooth(volume, 2, deep), expected, rtol=1e-5)


def test_smoothing_fills_a_hole_wider_than_its_kernel():
    weight = np.ones((1, 60, 60), np.float32)
    weight[:, 10:50, 10:50] = 0
    np.testing.assert_allclose(weighted_smooth(7 * weight, weight, 1, False), 7, rtol=1e-4)


def test_the_vectorised_logarithm_and_exponential_are_accurate():
    @compiled
    def both(values, exponents):
        return [log(value) for value in values], [exp(value) for value in exponents]

    values = np.geomspace(1e-30, 1e30, 999, dtype=np.float32)
    exponents = np.linspace(-4, 4, 999, dtype=np.float32)
    logarithms, powers = both(values, exponents)
    np.testing.assert_allclose(logarithms, np.log(values), rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(powers, np.exp(exponents), rtol=2e-5)
