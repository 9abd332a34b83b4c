"""Compiled steps on cells of 2 x 2 pixels, the grid on which frames are compared."""

from functools import cache, lru_cache

import numpy as np

from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.native.compiled import Raw, compiled, f32, leaf
from poissonrec.imaging.operators.smoothing import bell, smooth_sum

# In pixels along Z, Y and X.
CELL = np.array([1, 2, 2])
# A fraction of a pixel is made up for where five pixels hold this many photons.
LEAST_PHOTONS = 9.0
u64: Raw = np.uint64


@lru_cache(64)
def halved(shape: Shape, times: int = 1) -> Shape:
    return (shape[0], *(-(-size >> times) for size in shape[1:]))


@compiled
def _add_up(volume: Raw, sums: Raw) -> None:
    columns = volume.shape[2]
    for z in range(volume.shape[0]):
        for y in range(volume.shape[1]):
            row, into = volume[z, y], sums[z, y >> 1]
            for x in range(columns >> 1):
                into[x] += row[2 * x] + row[2 * x + 1]
            if columns & 1:
                into[-1] += row[-1]


def cell_sums(volume: Volume, times: int = 1) -> Volume:
    """Sums over squares of `2 ** times` pixels a side."""
    for _ in range(times):
        volume, finer = np.zeros(halved(volume.shape), np.float32), volume
        _add_up(np.ascontiguousarray(finer, np.float32), volume)
    return volume


def in_cells(stacked: Volume, times: int = 1) -> Volume:
    """`cell_sums` of each of several volumes."""
    sums = cell_sums(stacked.reshape(-1, *stacked.shape[2:]), times)
    return sums.reshape(len(stacked), -1, *sums.shape[1:])


def each_smoothed(stacked: Volume, width: float, deep: bool) -> Volume:
    """`smooth_sum` of each of several volumes, in one call where their planes are apart."""
    if deep:
        return np.stack([smooth_sum(volume, width, deep) for volume in stacked])
    return smooth_sum(stacked.reshape(-1, *stacked.shape[2:]), width, deep).reshape(stacked.shape)


def enlarged(cells: Volume, shape: Shape, times: int = 1) -> Volume:
    return cells.repeat(1 << times, 1).repeat(1 << times, 2)[:, : shape[1], : shape[2]]


@cache
def noise_share(width: float, deep: bool) -> float:
    """The share of white noise's variance that smoothing leaves."""
    return float(np.square(bell(width)).sum() ** (2 + deep))


@leaf
def _add_run(light: Raw, seen: Raw, rate: Raw, exposure: Raw, run: Raw, figures: Raw) -> None:
    """Pixels of a row that share a shift. Unsigned places spare the check for negative ones."""
    into, source, padded, count, pitch = run
    zero, down, right = figures
    one = u64(1)
    for x in range(count):
        at, exposed = padded + x, exposure[source + x]
        middle, above, below = rate[at], rate[at - pitch], rate[at + pitch]
        before, after = rate[at - one], rate[at + one]
        # Parabolas through three pixels make up for the fractions of the shift.
        finer = down * (below - above + down * (above + below - f32(2) * middle))
        finer += right * (after - before + right * (before + after - f32(2) * middle))
        enough = (middle + above + below + before + after) * exposed >= f32(LEAST_PHOTONS)
        light[into + x] += exposed * (middle - zero + (f32(0.5) * finer if enough else f32(0)))
        seen[into + x] += exposed


@compiled
def add_moved(sums: Raw, rate: Raw, exposure: Raw, zero: Raw, shifts: Raw) -> None:
    """Add to each pixel the light above `zero`, and the exposure, of the one its shift away.

    A shift serves 4 x 4 pixels, and `rate` has a border of one. Sparse photons move by whole
    pixels, and so stay counts.
    """
    planes, rows, columns = exposure.shape
    flat = sums[0].ravel(), sums[1].ravel(), rate.ravel(), exposure.ravel()
    for z in range(planes):
        for j in range(shifts.shape[2]):
            own, block = min(z, shifts.shape[1] - 1), 0
            while block < shifts.shape[3]:
                first = block
                dz, dy, dx = (
                    shifts[0, own, j, first],
                    shifts[1, own, j, first],
                    shifts[2, own, j, first],
                )
                while (
                    block < shifts.shape[3]
                    and shifts[2, own, j, block] == dx
                    and shifts[1, own, j, block] == dy
                    and shifts[0, own, j, block] == dz
                ):
                    block += 1
                at_z, down, right = z + int(np.rint(dz)), int(np.rint(dy)), int(np.rint(dx))
                start, stop = max(4 * first, -right), min(4 * block, columns, columns - right)
                if start >= stop or not 0 <= at_z < planes:
                    continue
                for y in range(max(4 * j, -down), min(4 * j + 4, rows, rows - down)):
                    run = (
                        u64((z * rows + y) * columns + start),
                        u64((at_z * rows + y + down) * columns + start + right),
                        u64((at_z * (rows + 2) + y + down + 1) * (columns + 2) + start + right + 1),
                        u64(stop - start),
                        u64(columns + 2),
                    )
                    _add_run(
                        flat[0],
                        flat[1],
                        flat[2],
                        flat[3],
                        run,
                        (zero, dy - f32(down), dx - f32(right)),
                    )


@compiled
def add_weighted(sums: Raw, parts: Raw, weight: Raw, gain: Raw, noise: Raw) -> None:
    """Add light, exposure and variance, the last of `parts` each, with a weight for each cell."""
    spread = np.empty(2 * weight.shape[2], np.float32)
    for z in range(sums.shape[1]):
        for y in range(sums.shape[2]):
            if y % 2 == 0:
                for x, share in enumerate(weight[z, y >> 1]):
                    spread[2 * x] = spread[2 * x + 1] = share
            light, seen, doubt = sums[0, z, y], sums[1, z, y], sums[2, z, y]
            more, exposure, variance = parts[0, z, y], parts[1, z, y], parts[len(parts) - 1, z, y]
            for x in range(len(light)):
                light[x] += spread[x] * more[x]
            for x in range(len(light)):
                seen[x] += spread[x] * gain * exposure[x]
                doubt[x] += spread[x] * spread[x] * noise * variance[x]


@compiled
def contrast(first: Raw, second: Raw, floor: Raw, difference: Raw, variance: Raw) -> None:
    """The difference of two rates times its precision, and the variance of that.

    Each side is light, exposure and variance. `floor` is the noise where there is no light.
    """
    for i in range(len(floor)):
        difference[i] = variance[i] = 0
        if first[1, i] > 1e-6 and second[1, i] > 1e-6:
            one, other = first[0, i] / first[1, i], second[0, i] / second[1, i]
            doubt, other_doubt = first[2, i] / first[1, i] ** 2, second[2, i] / second[1, i] ** 2
            precision = f32(1) / (doubt + other_doubt)
            # A third of the way from the pooled rate to the noisier one takes out Poisson's skew.
            share = (f32(2) * other_doubt + doubt) * precision / f32(3)
            difference[i] = precision * (one - other)
            variance[i] = precision * (share * one + (f32(1) - share) * other + floor[i])
