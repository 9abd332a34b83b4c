"""The pictures of one image: each result, its error, and what it leaves unexplained."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from poissonrec.imaging.operators.smoothing import smooth
from poissonrec.reports.case import Case
from poissonrec.reports.contest import Entry
from poissonrec.reports.markers import ringed
from poissonrec.reports.pictures import Png, Scale, signed_map
from poissonrec.reports.rows import Row
from poissonrec.reports.view import Floats, View

# Residuals are pooled over a Gaussian this wide, and shown up to this many standard deviations.
POOLING, RESIDUAL_LIMIT = 1.0, 4
# An error map's scale ends a little past nearly all errors, so that outliers do not set it.
ERROR_QUANTILE, ERROR_HEADROOM = 0.99, 1.5


@dataclass(frozen=True)
class Tile:
    label: str
    caption: str
    picture: Png
    residual: Png | None = None
    error: Png | None = None


@dataclass(frozen=True)
class Gallery:
    """The observation is the first tile, and the best result is at `best`."""

    tiles: list[Tile]
    best: int
    scale: str
    error_limit: float | None
    notes: list[str]
    residual_limit: int = RESIDUAL_LIMIT


def _residuals(case: Case, view: View, entry: Entry) -> Floats:
    """Counts less the re-blurred estimate, in standard deviations of the noise."""
    volumes = []
    for group in case.settings.groups:
        if group.channels[0] not in view.channels:
            break
        # Light from around a crop reaches into it.
        reach = (0, 0, 0, *(() if group.kernel is None else group.kernel.shape))[-3:]
        reach = view.layout.volume if case.source.uncut else reach
        sides = zip(view.region, reach, view.layout.volume, strict=True)
        around = tuple(slice(max(s.start - n, 0), min(s.stop + n, size)) for s, n, size in sides)
        window = (view.frame, around)
        observation, model = case.explained(entry.image, group, window, bool(entry.row.history))
        excess, variance = (smooth(a, POOLING, False) for a in (observation.counts - model, model))
        pooled = 4 * math.pi * POOLING**2
        # A pool that expects under a photon would otherwise make an alarm of each one that comes.
        scores = excess * pooled / np.sqrt(np.maximum(variance * pooled, 1))
        scores[observation.weights == 0] = np.nan
        pairs = zip(view.region, around, strict=True)
        inner = tuple(slice(s.start - a.start, s.stop - a.start) for s, a in pairs)
        volumes += [part[inner] for part in np.split(scores, len(group.channels))]
    return view.flatten(np.array(volumes[: len(view.channels)], np.float32))


def _caption(row: Row) -> str:
    if row.psnr is not None:
        return f"{row.psnr:.2f} dB"
    return "" if row.held_out_loss is None else f"held-out loss {row.held_out_loss:.4f}"


def _error_limit(error: Floats) -> float:
    sizes = np.abs(error[np.isfinite(error)])
    limit = ERROR_HEADROOM * np.quantile(sizes, ERROR_QUANTILE) if sizes.any() else 1.0
    return float(f"{limit:.2g}")


def make_gallery(case: Case, view: View, entries: Sequence[Entry]) -> Gallery:
    """The entries come best first."""
    source, layout = case.source, view.layout
    results = [e for e in entries if e.image is not None and e.row.method != "input"]
    sheets = [view.flatten(view.read(entry.image)) for entry in results]
    observed, truth, limit = view.flatten(view.read(source.picture.data)), None, None
    best = sheets[0] if sheets else observed
    if source.truth is not None:
        parts = [source.truth.read(view.frame, c, view.region) for c in view.channels]
        truth = view.flatten(np.array(parts, np.float32))
        limit = _error_limit(best - truth)
    is_colour = layout.channels == layout.size("S") == 3
    scale = Scale.fitting(best if truth is None else truth, is_colour)

    def tile(label: str, caption: str, sheet: Floats, entry: Entry | None) -> Tile:
        residual = signed_map(_residuals(case, view, entry), RESIDUAL_LIMIT) if entry else None
        error = signed_map(sheet - truth, limit) if truth is not None and limit else None
        return Tile(label, caption, scale.show(sheet), residual, error)

    given = "".join(_caption(entry.row) for entry in entries if entry.row.method == "input")
    tiles = [tile("Input", given, observed, None)]
    if truth is not None:
        tiles.append(Tile("Truth", "", scale.show(truth)))
    first = len(tiles) - (not results)
    for entry, sheet in zip(results, sheets, strict=True):
        tiles.append(tile(entry.row.label, _caption(entry.row), sheet, entry))
        if entry.sources is not None:
            marked = ringed(scale.show(observed), view, entry.sources)
            tiles.append(Tile("Sources", f"{len(entry.sources):,} in all, on the input", marked))
        if entry.uncertainty is not None:
            errors = view.flatten(view.read(entry.uncertainty))
            own = Scale.fitting(errors, is_colour)
            tiles.append(Tile("Standard error", f"on its own scale: {own}", own.show(errors)))
    return Gallery(tiles, first, str(scale), limit, view.notes())
