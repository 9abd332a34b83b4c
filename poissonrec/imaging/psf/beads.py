"""A PSF from a field of beads or stars: find the single ones, align them and add them up."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from poissonrec.errors import InputError
from poissonrec.imaging.psf.cleaning import MEASURED_TAIL, core, rim, robust_spread, without_noise
from poissonrec.imaging.psf.kernel import Array, centroid, trimmed, widths, window
from poissonrec.imaging.psf.peaks import local_maxima

Points = NDArray[np.intp]

# Noise never reaches this, even in a large stack.
_DETECTION_SIGMAS = 8
# These bound the time; more beads would hardly lower the noise.
_MOST_CANDIDATES = 2000
_MOST_BEADS = 100
# A kernel reaches this many widths at half maximum; the later values serve a crowded field.
_REACHES = (5.0, 3.5, 2.5)
# Of the brightest peak. Anything fainter is dust or a ring.
_FAINTEST_BEAD = 0.01
# A peak below this share of one nearby is taken for its ring.
_FAINT_NEIGHBOUR = 0.1
# A spot this much longer than the typical one is two beads.
_CLUMP_WIDTH = 1.12
# Pixels: wide enough that beads do not move a block's median.
_BACKGROUND_BLOCK = 64
# Clumps only ever add width, so the typical bead lies below the median.
_TYPICAL_QUANTILE = 0.4
# Pixels. Anything narrower is undersampled, and its measured width means little.
_LEAST_WIDTH = 1.5
# In widths: a bead's core, which gives its centre and must lie inside the frame. Stacks are often
# shallow, so along Z only the half maximum must.
_CORE_REACH, _AXIAL_REACH = 1.5, 0.5
# Only light above these shares of the peak gives the centre and the extent; the rest is noisy.
_CENTRE_SHARE, _EXTENT_SHARE = 0.2, 0.25
# Pixels of smoothing that keep noise out of the extent without hiding a pair.
_EXTENT_SIGMA = 0.7
# Optics spread a bead over several pixels, so a third brightest below this share means a defect.
_HOT_PIXEL_SHARE = 0.1
# Clipping piles this many pixels or more on the maximum: far more than lie just under it.
_LEAST_CLIPPED, _JUST_UNDER = 5, 0.97


def _without_background(image: Array) -> Array:
    """Less the median of each block of the field, interpolated between the blocks."""
    counts = [max(1, size // _BACKGROUND_BLOCK) for size in image.shape[-2:]]
    medians = [
        [np.median(block) for block in np.array_split(band, counts[1], -1)]
        for band in np.array_split(image, counts[0], -2)
    ]
    zoom = np.divide(image.shape[-2:], counts)
    level = ndimage.zoom(np.array(medians), zoom, order=1, mode="nearest", grid_mode=True)
    return np.asarray(image - level)


def _find_peaks(signal: Array) -> tuple[Points, Array]:
    """Local maxima clear of the noise, brightest first, and their smoothed heights."""
    smooth = ndimage.gaussian_filter(signal, 1.0, mode="constant")
    floor = max(_DETECTION_SIGMAS * robust_spread(smooth), _FAINTEST_BEAD * float(smooth.max()), 0)
    points = local_maxima(smooth, smooth > floor, [1] * smooth.ndim)[:_MOST_CANDIDATES]
    points = points[np.array([not _is_hot_pixel(signal, point) for point in points], bool)]
    return points, smooth[tuple(points.T)]


def _is_hot_pixel(signal: Array, point: Points) -> bool:
    near = np.sort(window(signal, list(point), [1] * signal.ndim), axis=None)
    return bool(near[-1] <= 0 or near[-3] < _HOT_PIXEL_SHARE * near[-1])


def _typical_width(signal: Array, points: Points, heights: Array) -> Array:
    bright = points[heights >= _FAINT_NEIGHBOUR * heights[0]][:_MOST_BEADS]
    measured = [widths(signal, list(point)) for point in bright if signal[tuple(point)] > 0]
    return np.asarray(
        np.maximum(np.median(measured, axis=0) if measured else 0, [_LEAST_WIDTH] * signal.ndim)
    )


def _without_side_lobes(points: Points, heights: Array, width: Array) -> NDArray[np.bool_]:
    """Which peaks are not a ring or an axial lobe of a brighter one."""
    own = np.ones(len(points), bool)
    pairs = KDTree(points / width).query_pairs(2 * _REACHES[0], np.inf, output_type="ndarray")
    brighter, fainter = pairs.T
    sideways = (abs(points[brighter] - points[fainter]) / width)[:, -2:].max(axis=1)
    own[fainter[(heights[fainter] < _FAINT_NEIGHBOUR * heights[brighter]) | (sideways < 1)]] = False
    return own


def _is_saturated(image: Array, point: Points, ceiling: float) -> bool:
    return bool(window(image, list(point), [2] * image.ndim).max() >= ceiling)


def _ceiling(image: Array, full_scale: float) -> float:
    """The level at which the camera clips: its full scale, or a maximum that many pixels share."""
    top = float(image.max())
    on_top = np.count_nonzero(image == top)
    under = np.count_nonzero((image < top) & (image > _JUST_UNDER * top))
    shared = on_top >= _LEAST_CLIPPED and on_top > 2 * under
    return top if shared and top == round(top) else full_scale


def _aligned(signal: Array, point: Points, radii: list[int], width: Array) -> tuple[Array, Array]:
    """A bead moved so that its centre is the origin, and which voxels of that box were imaged."""
    patch = window(signal, list(point), radii).astype(np.float64)
    inner = np.minimum(np.ceil(_CORE_REACH * width).astype(int), radii)
    spot = window(patch, radii, list(inner))
    shift = inner - centroid(np.maximum(spot - _CENTRE_SHARE * spot.max(), 0))
    imaged = window(np.broadcast_to(np.float64(1), signal.shape), list(point), radii)
    return ndimage.shift(patch, shift, order=5, mode="nearest"), imaged


def _extent(patch: Array, width: Array) -> float:
    """The standard deviation of a bead's core along its longest direction, in typical widths."""
    weights = core(ndimage.gaussian_filter(patch, _EXTENT_SIGMA), _EXTENT_SHARE)
    positions = np.argwhere(weights > 0) / width
    moments = np.cov(positions.T, aweights=weights[weights > 0], bias=True)
    return float(np.sqrt(max(np.linalg.eigvalsh(moments)[-1], 0)))


def average_beads(image: Array, full_scale: float = np.inf) -> tuple[Array, list[str]]:
    """The mean image of the isolated points, and a line on how many were used and left out."""
    image = np.where(np.isfinite(image), image, np.nanmedian(image))
    signal = _without_background(image)
    points, heights = _find_peaks(signal)
    if not len(points):
        raise InputError(
            "no bead stands clear of the noise; give an image of bright points on a dark ground"
        )
    width = _typical_width(signal, points, heights)
    points = points[_without_side_lobes(points, heights, width)]
    ceiling = _ceiling(image, full_scale)
    saturated = np.array([_is_saturated(image, point, ceiling) for point in points])
    margin = np.minimum(points, np.array(image.shape) - 1 - points) / width
    at_edge = ~saturated & (
        (margin[:, -2:].min(axis=1) < _CORE_REACH) | (margin.min(axis=1) < _AXIAL_REACH)
    )
    nearest = KDTree(points / width).query(points / width, 2, p=np.inf)[0][:, 1]
    usable = ~saturated & ~at_edge
    enough = max(1, np.count_nonzero(usable & (nearest > _REACHES[-1] + 1)) / 2)
    reach = next(
        (r for r in _REACHES if np.sum(usable & (nearest > r + 1)) >= enough), _REACHES[-1]
    )
    crowded = usable & (nearest <= reach + 1)
    radii = [int(r) for r in np.minimum(np.ceil(reach * width), np.array(image.shape) // 2)]
    beads = [_aligned(signal, p, radii, width) for p in points[usable & ~crowded][:_MOST_BEADS]]
    extents = np.array([_extent(patch, width) for patch, _ in beads])
    typical = np.quantile(extents, _TYPICAL_QUANTILE, method="lower") if beads else 0
    single = [b for b, e in zip(beads, extents, strict=True) if e <= _CLUMP_WIDTH * typical]
    left_out = {
        "saturated": saturated.sum(),
        "at the edge": at_edge.sum(),
        "too near another": crowded.sum(),
        "clumped": len(beads) - len(single),
    }
    reasons = ", ".join(f"{count} {reason}" for reason, count in left_out.items() if count)
    if not single:
        raise InputError(f"no bead is usable ({reasons}); image a sparser field, less exposed")
    note = f"the PSF is the mean of {len(single)} of the {len(points)} beads found"
    return _mean_bead(single), [f"{note}; left out {reasons}" if reasons else note]


def _mean_bead(beads: list[tuple[Array, Array]]) -> Array:
    """Bright beads weigh more, and each voxel counts only the beads for which it was imaged."""
    light = np.sum([patch * imaged for patch, imaged in beads], axis=0)
    weight = np.sum([patch.max() * imaged for patch, imaged in beads], axis=0)
    mean = np.divide(light, weight, out=np.zeros_like(light), where=weight > 0)
    border = rim(mean)[rim(weight) > 0]
    if border.size == 0:
        return trimmed(mean.clip(0), MEASURED_TAIL)
    noise = robust_spread(np.diff(border)) / np.sqrt(2)
    # In a stack, defocused light reaches the rim, so only the field's background is taken off.
    level = float(np.median(border)) if mean.ndim == 2 else 0.0
    kernel = without_noise(mean - level, noise)
    if not kernel.any():
        raise InputError("the beads are lost in the noise; image them with a longer exposure")
    return trimmed(kernel, MEASURED_TAIL)
