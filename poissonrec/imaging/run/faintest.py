"""The faintest spot that a run would keep: known spots are added to a window of its own frame."""

from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.smoothing import smooth
from poissonrec.imaging.psf.kernel import widths
from poissonrec.imaging.reading.points import channel_points
from poissonrec.imaging.reading.views import observe
from poissonrec.imaging.result import Result
from poissonrec.imaging.settings import Group
from poissonrec.imaging.solver.estimator import run_estimator

# The middle of the first frame is used, up to this size along Z, Y and X.
FLAT_WINDOW, DEEP_WINDOW = (1, 160, 160), (16, 96, 96)
# The spots' fluxes in standard errors, and the share of its light that a kept spot has.
HEIGHTS, KEPT = np.geomspace(2, 64, 6), 0.5
# Where nothing is deblurred, a spot has this sigma in pixels.
SIGMA = 1.5


def _restored(group: Group, observation: Observation) -> Volume:
    assert group.solver
    found = channel_points(group, observation)
    return observation.operator.crop(found.over(run_estimator(group.solver, found.rest).scene))


def _faintest(source: Source, group: Group) -> float | None:
    layout, rng = source.layout, np.random.default_rng(0)
    sides = zip(
        "ZYX", layout.volume, DEEP_WINDOW if layout.size("Z") > 1 else FLAT_WINDOW, strict=True
    )
    sizes = [(n, n if axis in source.uncut else min(n, most)) for axis, n, most in sides]
    window = tuple(slice((n - size) // 2, (n + size) // 2) for n, size in sizes)
    seen = observe(source, group, layout.frames[0], window)
    observation, operator = seen.observation, seen.observation.operator
    reach = round(max(widths(operator.kernel)[1:]) if operator.blurs else 2.4 * SIGMA) + 1
    depth, *plane = operator.frame_shape
    apart = max(3 * reach, min(plane) // 12)
    grid = np.mgrid[tuple(slice(apart // 2, n - reach, apart) for n in plane)].reshape(2, -1)
    support = np.broadcast_to(operator.support, operator.frame_shape)[depth // 2]
    y, x = rng.permutation(grid[:, support[tuple(grid)]], axis=1)
    if len(y) < len(HEIGHTS):
        return None
    planes = slice(depth // 2, depth // 2 + 1) if observation.deep else slice(None)

    def light(fluxes: Volume | float) -> Volume:
        frame = np.zeros(operator.frame_shape, np.float32)
        frame[planes, y, x] = fluxes
        frame = frame if operator.blurs else smooth(frame, SIGMA, observation.deep)
        return observation.weights * np.maximum(operator.project(operator.extend(frame)), 0)

    before, levels = _restored(group, observation), np.arange(len(y)) % len(HEIGHTS)
    model = observation.expected(operator.extend(before))
    # Signs keep the spots' images from adding up where they overlap, as in a sinogram.
    odd = np.arange(len(y)) % 2
    information = np.sum(np.square(light(odd) - light(1 - odd)) / (model + 0.1 * model.mean()))
    copies = 1 if observation.deep else depth
    error = max(
        np.sqrt(observation.spectrum.coarse_power * len(y) * copies / (information + 1e-30)), 1
    )
    if error > 1e12:
        return None
    fluxes = error * HEIGHTS[levels]
    counts = observation.counts + rng.poisson(light(fluxes)).astype(np.float32)
    gained = (_restored(group, replace(observation, counts=counts)) - before).sum(0) / copies
    sums = [
        gained[j - reach : j + reach + 1, i - reach : i + reach + 1].sum()
        for j, i in zip(y, x, strict=True)
    ]
    shares = [np.mean((sums / fluxes)[levels == at]) for at in range(len(HEIGHTS))]
    if shares[-1] < KEPT:
        return None
    height = np.interp(KEPT, np.minimum.accumulate(shares[::-1])[::-1], np.log(HEIGHTS))
    return float(f"{np.exp(height) * error * np.mean(seen.gains) * layout.period**2:.2g}")


def with_faintest_spot(result: Result, source: Source) -> Result:
    """A figure for each group of channels. Those that were left as they are keep any spot."""
    assert result.settings
    found = [_faintest(source, group) if group.solver else 0.0 for group in result.settings.groups]
    if len(known := [each for each in found if each is not None]) < len(found):
        note = (
            "The faintest spot that is kept is unknown: the image is too small, or none was kept."
        )
        return replace(result, warnings=[*result.warnings, note])
    return replace(result, faintest_spot=known if len(known) > 1 else known[0])
