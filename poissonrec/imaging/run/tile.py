"""Restore one part of an image: a group of channels in one frame, whole or as a tile."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.metrics import SSIM_WINDOW, plane_similarity
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.base import FrameOperator
from poissonrec.imaging.reading.reading import ChannelModel, Reading
from poissonrec.imaging.run.catalogue import Rows
from poissonrec.imaging.run.measuring import channel_points, listed_sources, standard_error
from poissonrec.imaging.run.verdict import fit_sums
from poissonrec.imaging.solver.estimator import SolverSettings, run_estimator


@dataclass(frozen=True)
class TileTask:
    """`window` is read and solved; only `core`, which lies within it, is kept."""

    channel_model: ChannelModel
    solver: SolverSettings | None
    frame: Shape
    window: Region
    core: Region
    # The model by whose PSF sources are listed, if they are asked for.
    catalogued: ChannelModel | None = None

    @property
    def place(self) -> tuple[Shape, Region, Region]:
        return self.frame, self.window, self.core

    @property
    def kept(self) -> Region:
        """The core within the window's volume, whose planes may be the colours."""
        inner = [
            slice(c.start - w.start, c.stop - w.start)
            for c, w in zip(self.core, self.window, strict=True)
        ]
        return (slice(None) if len(self.channel_model.channels) > 1 else inner[0], *inner[1:])


@dataclass
class TileStatistics:
    """What parts report: sums, and sums for each iteration, that add up over an image."""

    sums: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    curves: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    sources: list[Rows] = field(default_factory=list)

    def add(self, other: "TileStatistics") -> None:
        self.sources += other.sources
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
    # Given only when the run is traced.
    average: Any = None
    data_range: float = 1.0
    uncertainty: Any = None


def _light(observation: Observation, scene: Volume, kept: Region) -> dict[str, float]:
    """The photons that came, and those that the part of the scene within the frame sent out."""
    assert isinstance(observation.operator, FrameOperator)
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


def restore_tile(
    source: Source,
    part: TileTask,
    outputs: Outputs,
    progress: Callable[[float], None] | None = None,
) -> TileStatistics:
    seen = Reading(source, part.channel_model, part.frame, part.window)
    observation, kept, channels = seen.observation, part.kept, part.channel_model.channels
    truth = None
    if source.truth is not None:
        truth = np.concatenate(
            [source.truth.read(part.frame, c, part.window) for c in channels], dtype=float
        )
    traced: dict[str, list[float]] = {}
    found = channel_points(part.channel_model, observation)
    # The points' light is a known background to the smooth scene.
    beside_points = found.as_background(observation)
    likelihood = Likelihood(beside_points) if outputs.average is not None else None

    def watch(share: float, scene: Volume, average: Volume) -> None:
        if progress:
            progress(share)
        for suffix, point in (("", scene), ("_average", average)) if likelihood else ():
            assert likelihood
            traced.setdefault(f"kl{suffix}", []).append(likelihood.loss_at(point))
            if truth is not None:
                traced.setdefault(f"error{suffix}", []).append(
                    _squared_error(seen.in_file_units(found.over(point))[kept], truth[kept])
                )

    listed = listed_sources(seen, found, part.catalogued, source.layout, part.place)
    statistics, error = TileStatistics(sources=listed), None
    if part.solver is None:
        image = average = seen.values.astype(np.float32)
        error = None if outputs.uncertainty is None else 0 * image
    else:
        fitted = run_estimator(part.solver, found.rest, watch, averaging=likelihood is not None)
        image = seen.in_file_units(found.over(fitted.scene))
        average = seen.in_file_units(found.over(fitted.average)) if likelihood else image
        if outputs.uncertainty is not None:
            error = standard_error(seen, part.channel_model, part.solver, found, fitted.scene)
        statistics.sums.update(fit_sums(beside_points, fitted.scene, kept))
        if observation.deep and observation.is_blurred:
            statistics.sums.update(_light(observation, found.over(fitted.scene), kept))
        statistics.curves = {"kl": fitted.losses, "seconds": fitted.seconds}
        statistics.curves |= {name: np.array(curve) for name, curve in traced.items()}
        if part.core != part.window and fitted.losses[-1] > 0:
            # The solver's losses take in the overlap, which the neighbours count as well.
            share = statistics.sums["kl"] / fitted.losses[-1]
            statistics.curves |= {
                n: c * share for n, c in statistics.curves.items() if n.startswith("kl")
            }
    for target, volume in (
        (outputs.image, image),
        (outputs.average, average),
        (outputs.uncertainty, error),
    ):
        if target is not None and volume is not None:
            for channel, planes in zip(
                channels, np.split(volume[kept], len(channels)), strict=True
            ):
                source.layout.write(target, part.frame, channel, part.core, planes)
    for name in ("hot", "cold", "blank", "masked"):
        statistics.sums[name] = int(np.count_nonzero(getattr(seen, name)[kept]))
    statistics.sums["padding"] = int(np.count_nonzero((seen.padding & ~seen.masked)[kept]))
    if truth is not None:
        figures = {
            "scored": int(np.count_nonzero(np.isfinite(image[kept]) & np.isfinite(truth[kept]))),
            "error": _squared_error(image[kept], truth[kept]),
            "error_input": _squared_error(seen.values[kept], truth[kept]),
        }
        statistics.sums.update(figures | _similarity(image, truth, kept, outputs.data_range))
    return statistics
