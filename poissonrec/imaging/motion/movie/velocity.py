"""The motion of parts of a scene, beyond the drift of the whole.

Each part is given one velocity over the frames around, by the method of Lucas and Kanade (1981). A
frame's own noise then has next to no say, and an error only blurs, since it cancels between the
frames before and after. Near frames find the fast parts, and farther ones make the figures exact.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.motion.cells import CELL, each_smoothed, halved, noise_share
from poissonrec.imaging.motion.matching import Vector, overlap
from poissonrec.imaging.native.compiled import Raw, compiled, f32
from poissonrec.imaging.operators.smoothing import bell, smooth

Guides = tuple[Volume, Volume]
LEAST_CELLS = 4
# In cells: the smoothing of the guides, and of the coarse ones that the first rounds use.
FINE, COARSE = 0.7, 1.4
# Each round's farthest frame, and whether it is coarse.
ROUNDS = ((1, True), (2, True), (2, False), (4, False))
# Parts are followed over a Gaussian window this many blocks of 4 x 4 pixels wide.
WINDOW = 1.5
# The usual speed of a part, in pixels a frame.
USUAL_SPEED = 1.5
# A velocity counts from the first of these chi-squares, and fully at the second.
DOUBTFUL, CERTAIN = 4.0, 10.0
# The same for a step that a part takes out of line.
DOUBTFUL_STEP, CERTAIN_STEP = 3.0, 8.0
# Noise has gradients too, which must not pass for a part's; this many times theirs is taken off.
NOISE_MARGIN = 1.5


def guides_of(picture: Volume, deep: bool) -> Guides:
    """A fine and a coarse picture to follow, from one of cells whose noise is 1."""
    return smooth(picture, FINE, deep), smooth(picture, COARSE, deep)


def shared_parts(first: Volume, second: Volume, drift: Vector) -> tuple[Volume, Volume]:
    """Of two guides, what both show."""
    steps = np.rint(drift / CELL).astype(int)
    return first[overlap(first.shape, list(steps))], second[overlap(first.shape, list(-steps))]


def as_bright_as(own: Guides, other: Guides, drift: Vector) -> Guides:
    """A change of brightness must not pass for motion."""
    ours, theirs = (part.sum() for part in shared_parts(own[1], other[1], drift))
    factor = f32(ours / theirs if theirs else 1)
    return other[0] * factor, other[1] * factor


@compiled
def _follow(guide: Raw, shifts: Raw, lag: Raw, sums: Raw) -> None:
    """Add the guide, read along the motion, to the sums for a straight line through time."""
    planes, rows, columns = guide.shape
    for z in range(planes):
        for y in range(rows):
            for x in range(columns):
                at_z = f32(z) + shifts[0, z, y >> 1, x >> 1]
                at_y = f32(y) + f32(0.5) * shifts[1, z, y >> 1, x >> 1]
                at_x = f32(x) + f32(0.5) * shifts[2, z, y >> 1, x >> 1]
                at_z = min(max(at_z, f32(0)), f32(planes - 1))
                if not (0 <= at_y <= rows - 1 and 0 <= at_x <= columns - 1):
                    continue
                k, j, i = int(at_z), min(int(at_y), rows - 2), min(int(at_x), columns - 2)
                up, down, right = at_z - f32(k), at_y - f32(j), at_x - f32(i)
                value = f32(0)
                for step in range(1 + (up > 0)):
                    a, b = guide[k + step, j, i], guide[k + step, j, i + 1]
                    c, d = guide[k + step, j + 1, i], guide[k + step, j + 1, i + 1]
                    top, bottom = a + right * (b - a), c + right * (d - c)
                    value += (up if step else f32(1) - up) * (top + down * (bottom - top))
                sums[0, z, y, x] += 1
                sums[1, z, y, x] += lag
                sums[2, z, y, x] += lag * lag
                sums[3, z, y, x] += value
                sums[4, z, y, x] += lag * value


@compiled
def _equations(sums: Raw, mean: Raw, velocity: Raw, terms: Raw) -> None:
    """Each block's normal equations: three right sides, six products, and the noise's share."""
    planes, rows, columns = mean.shape
    for z in range(planes):
        below, above = max(z - 1, 0), min(z + 1, planes - 1)
        for y in range(1, rows - 1):
            for x in range(1, columns - 1):
                j, i = y >> 1, x >> 1
                spread = sums[2, z, y, x] - sums[1, z, y, x] ** 2 / sums[0, z, y, x]
                gz = (mean[above, y, x] - mean[below, y, x]) * f32(0.5)
                gy = (mean[z, y + 1, x] - mean[z, y - 1, x]) * f32(0.25)
                gx = (mean[z, y, x + 1] - mean[z, y, x - 1]) * f32(0.25)
                moving = gz * velocity[0, z, j, i] + gy * velocity[1, z, j, i]
                change = spread * (moving + gx * velocity[2, z, j, i])
                change -= sums[4, z, y, x] - sums[1, z, y, x] * mean[z, y, x]
                terms[0, z, j, i] += gy * change
                terms[1, z, j, i] += gx * change
                terms[2, z, j, i] += spread * gy * gy
                terms[3, z, j, i] += spread * gy * gx
                terms[4, z, j, i] += spread * gx * gx
                terms[5, z, j, i] += spread / sums[0, z, y, x]
                if planes > 1:
                    terms[6, z, j, i] += gz * change
                    terms[7, z, j, i] += spread * gz * gz
                    terms[8, z, j, i] += spread * gz * gy
                    terms[9, z, j, i] += spread * gz * gx


@cache
def _gradient_noise(width: float, dimensions: int) -> float:
    """The variance of a guide's lateral gradient, for one frame."""
    taps = bell(width)
    slope = np.convolve(taps, [0.25, 0, -0.25])
    return float(np.square(slope).sum() * np.square(taps).sum() ** (dimensions - 1))


def _solved(terms: Volume, width: float) -> tuple[Volume, Volume]:
    """The velocities, and the chi-square by which each differs from rest."""
    deep = terms.shape[1] > 1
    # The window's sum, as against its mean.
    terms = each_smoothed(terms, WINDOW, deep) / f32(noise_share(WINDOW, deep))
    by, bx, yy, yx, xx, frames = terms[:6]
    prior = np.float32(USUAL_SPEED**-2)
    a, b, c, ry, rx = yy + prior, yx, xx + prior, by, bx
    if deep:
        bz, zz, zy, zx = terms[6:]
        # Eliminate the motion along Z, which is slower since planes lie farther apart.
        pivot = zz + 9 * prior
        a, b, c = a - zy * zy / pivot, b - zy * zx / pivot, c - zx * zx / pivot
        ry, rx = by - zy * bz / pivot, bx - zx * bz / pivot
    determinant = np.maximum(a * c - b * b, prior**2 + 1e-4 * a * c)
    vy, vx = (c * ry - b * rx) / determinant, (a * rx - b * ry) / determinant
    vz = (bz - zy * vy - zx * vx) / pivot if deep else np.zeros_like(vy)
    evidence = vy * by + vx * bx + (vz * bz if deep else 0)
    noise = NOISE_MARGIN * _gradient_noise(width, 2 + deep) * frames
    return np.stack([vz, vy, vx]), evidence - noise * (4 * vz * vz + vy * vy + vx * vx)


def _fitted(
    guides: Mapping[int, Guides], shifts: Mapping[int, Volume], velocity: Volume, coarse: bool
) -> tuple[Volume, Volume]:
    """One round, from the shifts that the present velocity gives."""
    shape = guides[0][0].shape
    sums = np.zeros((5, *shape), np.float32)
    for lag, field in shifts.items():
        _follow(guides[lag][coarse], field, f32(lag), sums)
    terms = np.zeros((10 if shape[0] > 1 else 6, *velocity.shape[1:]), np.float32)
    _equations(sums, sums[3] / sums[0], velocity, terms)
    return _solved(terms, COARSE if coarse else FINE)


def _if_sure(motion: Volume, evidence: Volume, doubtful: float, certain: float) -> Volume:
    return np.asarray(motion * np.clip((evidence - doubtful) / (certain - doubtful), 0, 1))


def shifts_at(lag: int, drift: Vector, velocity: Volume) -> Volume:
    """Where each block lies in the frame so many later."""
    return np.asarray(drift.astype(np.float32).reshape(3, 1, 1, 1) + f32(lag) * velocity)


def local_velocity(guides: Mapping[int, Guides], path: Mapping[int, Vector]) -> Volume:
    """Pixels a frame along Z, Y and X for each block. Both maps go by the lag from the frame."""
    shape = guides[0][0].shape
    velocity = np.zeros((3, *halved(shape)), np.float32)
    if min(shape[1:]) < LEAST_CELLS:
        return velocity
    for reach, coarse in ROUNDS:
        shifts = {lag: shifts_at(lag, path[lag], velocity) for lag in path if abs(lag) <= reach}
        velocity, evidence = _fitted(guides, shifts, velocity, coarse)
    return _if_sure(velocity, evidence, DOUBTFUL, CERTAIN)


def straying(own: Guides, other: Guides, shifts: Volume, start: Volume) -> Volume:
    """How far each block lies in another frame from where `shifts` expect it."""
    if min(own[0].shape[1:]) < LEAST_CELLS:
        return start
    for coarse in (True, False):
        fields = {0: np.zeros_like(shifts), 1: shifts + start}
        start, evidence = _fitted({0: own, 1: other}, fields, start, coarse)
    return _if_sure(start, evidence, DOUBTFUL_STEP, CERTAIN_STEP)
