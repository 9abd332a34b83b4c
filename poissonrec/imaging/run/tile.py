"""Restore one part of an image: a group of channels in one frame, whole or as a tile."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.metrics import SSIM_WINDOW, plane_similarity
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.model.overlay import over_scene
from poissonrec.imaging.points.found import Found
from poissonrec.imaging.reading.points import channel_points
from poissonrec.imaging.reading.reading import Part, Reading
from poissonrec.imaging.reading.views import observe
from poissonrec.imaging.run.catalogue import Rows, source_rows
from poissonrec.imaging.run.misfits import Misfit, placed, worst
from poissonrec.imaging.run.observations import fit_key
from poissonrec.imaging.run.verdict import fit_sums
from poissonrec.imaging.settings import Group
from poissonrec.imaging.solver.estimator import run_estimator
from poissonrec.imaging.solver.uncertainty import scene_variance


@dataclass(frozen=True)
class TileTask:
    """`window` is read and solved; only `core`, which lies within it, is kept."""

    group: Group
    frame: Shape
    window: Region
    core: Region

    @property
    def kept(self) -> Region:
        """The core within the window's volume, whose planes may be the colours."""
        inner = [
            slice(c.start - w.start, c.stop - w.start)
            for c, w in zip(self.core, self.window, strict=True)
        ]
        return (slice(None) if len(self.group.channels) > 1 else inner[0], *inner[1:])


@dataclass
class TileStatistics:
    """What parts report: sums, and sums for each iteration, that add up over an image."""

    sums: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    curves: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    sources: list[Rows] = field(default_factory=list)
    misfits: list[Misfit] = field(default_factory=list)

    def add(self, other: "TileStatistics") -> None:
        self.sources += other.sources
        self.misfits = worst(self.misfits + other.misfits)
        for name, value in other.sums.items():
            self.sums[name] += value
        for name, curve in other.curves.items():
            both = [curve, self.curves[name]] if name in self.curves else [curve]
            # A part that stopped sooner stays as it ended.
            longest = max(map(len, both))
            self.curves[name] = np.sum(
                [np.pad(c, (0, longest - len(c)), "edge") for c in both], axis=0
            )


@dataclass(frozen=True)
class Outputs:
    """Where parts put their pixels, and what else they measure."""

    image: Any
    average: Any = None
    data_range: float = 1.0
    uncertainty: Any = None
    traced: bool = False
    lists_sources: bool = False


def _light(observation: Observation, scene: Volume, kept: Region) -> dict[str, float]:
    """The photons that came, and those that the part of the scene within the frame sent out."""
    weights = observation.weights[kept]
    came = float(observation.signal[kept].sum(dtype=np.float64))
    sent = float((observation.operator.crop(scene)[kept] * weights).sum(dtype=np.float64))
    return {"came": came - observation.pedestal * np.count_nonzero(weights), "gained": sent - came}


def _squared_error(image: NDArray[Any], truth: NDArray[Any]) -> float:
    return float(np.nansum(np.square(image - truth, dtype=np.float64)))


def _similarity(image: Volume, truth: Volume, kept: Region, data_range: float) -> dict[str, float]:
    """SSIM leaves out a border, so a core is given that much of its window."""
    border = SSIM_WINDOW // 2
    wider = (kept[0], *(slice(max(s.start - border, 0), s.stop + border) for s in kept[1:]))
    image, truth = image[wider], truth[wider]
    compared = len(image) * math.prod(max(size - 2 * border, 1) for size in image.shape[1:])
    similarity = compared * plane_similarity(image, truth, data_range)
    return {"compared": compared, "similarity": similarity}


def _listed(
    source: Source, part: TileTask, seen: Reading, found: Found, scene: Volume
) -> list[Rows]:
    """A scene that was restored without points has them fitted now, for the list alone."""
    group, observation = part.group, over_scene(seen.observation, scene)
    if group.source_psf:
        group = replace(group, psf=group.source_psf)
        operator = group.operator(observation.counts.shape, part.window, source.layout.volume)
        observation = replace(observation, operator=operator)
    if not observation.is_blurred:
        return []
    if not group.has_points:
        found = channel_points(replace(group, has_points=True), observation)
    return [
        source_rows(
            found, source.layout, group.channels, seen.gains, (part.frame, part.window, part.core)
        )
    ]


def _judged(source: Source, part: TileTask, own: Part) -> TileStatistics:
    sums, misfits = fit_sums(own.observation, own.scene, own.kept)
    for time, name in itertools.product(own.times, ("residuals", "variances")):
        sums[fit_key(name, part.frame, time)] = sums[name]
    if own.to_core is not None:
        misfits[:, 1:] = (misfits[:, 1:] @ own.to_core[:, :3].T + own.to_core[:, 3]).round().clip(0)
    where = source.layout, part.frame, part.group.channels, part.core
    return TileStatistics(
        defaultdict(float, sums), misfits=worst([placed(*where, row) for row in misfits.tolist()])
    )


def restore_tile(
    source: Source,
    part: TileTask,
    outputs: Outputs,
    progress: Callable[[float], None] | None = None,
) -> TileStatistics:
    group, kept = part.group, part.kept
    seen, statistics = observe(source, group, part.frame, part.window), TileStatistics()
    observation, truth = seen.observation, None
    if source.truth is not None:
        truths = [source.truth.read(part.frame, c, part.window) for c in group.channels]
        truth = np.concatenate(truths, dtype=float)
    found = channel_points(group, observation)
    # The points' light is a known background to the smooth scene.
    beside_points = found.as_background(observation)
    likelihood = Likelihood(beside_points) if outputs.traced else None
    traced: defaultdict[str, list[float]] = defaultdict(list)

    def picture(scene: Volume) -> Volume:
        return seen.in_file_units(found.over(scene))

    def watch(share: float, scene: Volume, average: Volume) -> None:
        if progress:
            progress(share)
        for suffix, point in (("", scene), ("_average", average)) if likelihood else ():
            assert likelihood
            traced[f"kl{suffix}"].append(likelihood.loss_at(point))
            if truth is not None:
                traced[f"error{suffix}"].append(_squared_error(picture(point)[kept], truth[kept]))

    def write(target: Any, volume: Callable[[], Volume]) -> None:
        planes = [] if target is None else np.split(volume()[kept], len(group.channels))
        for channel, each in zip(group.channels, planes, strict=False):
            source.layout.write(target, part.frame, channel, part.core, each)

    if (solver := group.solver) is None:
        image, scene = seen.values.astype(np.float32), observation.counts
        write(outputs.average, image.copy)
        write(outputs.uncertainty, lambda: 0 * image)
    else:
        fitted = run_estimator(
            solver, found.rest, watch, averaging=outputs.average is not None, bounded=True
        )
        image, scene = picture(fitted.scene), fitted.scene

        def errors() -> Volume:
            variance = scene_variance(found.rest, solver, scene) + found.drawn[1]
            return seen.errors_in_file_units(found.over(scene), np.sqrt(variance))

        write(outputs.average, lambda: picture(fitted.average))
        write(outputs.uncertainty, errors)
        for own in seen.parts(beside_points, scene, kept):
            statistics.add(_judged(source, part, own))
        if observation.deep and observation.operator.blurs:
            statistics.sums.update(_light(observation, found.over(scene), kept))
        curves = {"kl": fitted.losses} | {name: np.array(curve) for name, curve in traced.items()}
        # The solver's losses take in the overlap, which the neighbours count as well.
        overlaps = part.core != part.window and fitted.losses[-1] > 0
        share = statistics.sums["kl"] / fitted.losses[-1] if overlaps else 1
        statistics.curves = {n: c * share if "kl" in n else c for n, c in curves.items()}
        if bound := fitted.bound:
            statistics.sums.update({name: share * part for name, part in vars(bound).items()})
        statistics.curves["seconds"] = fitted.seconds
    write(outputs.image, lambda: image)
    statistics.sums.update(seen.tally(kept))
    if outputs.lists_sources:
        statistics.sources = _listed(source, part, seen, found, scene)
    if truth is not None:
        figures = {
            "scored": int(np.count_nonzero(np.isfinite(image[kept]) & np.isfinite(truth[kept]))),
            "error": _squared_error(image[kept], truth[kept]),
            "error_input": _squared_error(seen.values[kept], truth[kept]),
        }
        statistics.sums.update(figures | _similarity(image, truth, kept, outputs.data_range))
    return statistics
