"""Decide all that is decided once for an image, before any piece of it is restored."""

import numbers
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.blur import BlurEstimator
from poissonrec.imaging.decide.cameras import Cameras, group_channels
from poissonrec.imaging.decide.chooser import Chooser
from poissonrec.imaging.decide.frames import settle_blurs, with_frames
from poissonrec.imaging.decide.movie_notes import movie_notes
from poissonrec.imaging.decide.notes import camera_notes, header_notes, model_notes
from poissonrec.imaging.decide.selection import choice_notes, choose, convex_prior
from poissonrec.imaging.decide.windows import FEW, telling_windows, trial_count
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.options import Options, for_channel
from poissonrec.imaging.points.census import has_points
from poissonrec.imaging.priors.table import AUTO, NO_PRIOR
from poissonrec.imaging.psf.kernel import Psf
from poissonrec.imaging.reading.angles import read_angles
from poissonrec.imaging.reading.detector import recorded_kernel
from poissonrec.imaging.reading.frames import alike_sets
from poissonrec.imaging.reading.points import channel_points, pictured
from poissonrec.imaging.reading.views import observe
from poissonrec.imaging.settings import Group, Settings, label
from poissonrec.imaging.solver.estimator import SolverSettings
from poissonrec.imaging.solver.fit import usual_iterations
from poissonrec.imaging.solver.methods import Default, method_of

# What a repeat takes over as it was given.
FLAGS = ("saturation", "hot_pixels", "combine_frames", "axes", "plain", "temporal", "colour_mosaic")
SINOGRAM_FLAGS = ("circle", "subsets", "batch_size", "centre", "width")


def _as_given(options: Options, groups: Sequence[Group]) -> dict[str, Any]:
    """Files are named without their folder."""
    kept = {name: getattr(options, name) for name in ("method", "iterations", *FLAGS)}
    if isinstance(options.method, Default):
        kept["method"] = next((g.solver.method for g in groups if g.solver), str(options.method))
    if options.tolerance:
        kept["tolerance"] = options.tolerance
    for name in ("background", "exposure", "mask", "coverage"):
        given = getattr(options, name)
        named = isinstance(given, str | os.PathLike)
        kept[name] = (
            Path(given).name
            if named
            else given
            if isinstance(given, numbers.Real | None)
            else "array"
        )
    kept |= options.for_frames
    if (angles := options.angles) is not None:
        spelled = isinstance(angles, str) and not os.path.isfile(angles)  # noqa: PTH113
        kept["angles"] = str(angles) if spelled else read_angles(angles).tolist()
        kept |= {name: getattr(options, name) for name in SINOGRAM_FLAGS}
        kept["detector_psf"] = recorded_kernel(options.detector_psf)
    return kept


class Decider:
    """Whatever the options or their earlier settings fix is not looked for."""

    def __init__(self, source: Source, options: Options) -> None:
        self._source, self._options = source, options
        self._earlier = options.settings or Settings()
        unblurred = cache(lambda: self._groups([None] * source.layout.channels, True))
        self._estimator = BlurEstimator(source.unenlarged or source, unblurred)
        self._windows: dict[tuple[Shape, int], list[Observation]] = {}
        self.psfs, self._frames = settle_blurs(source, options, self._estimator, unblurred)

    @property
    def frames_apart(self) -> int:
        sets = (alike_sets(frames, self._source.upsample) for frames in self._frames.values())
        return max(map(len, sets), default=0)

    @cached_property
    def _cameras(self) -> Cameras:
        return Cameras(self._source, self._options)

    def _groups(self, psfs: Sequence[Psf | None], sums_light: bool) -> list[Group]:
        cameras = self._cameras.for_job(sums_light)
        return group_channels(self._source, self._options, cameras, self._cameras.means, psfs)

    def _before(self, group: Group) -> Group | None:
        return self._earlier.by_channel()[group.channels[0]] if self._earlier.groups else None

    def _samples(self, group: Group, count: int) -> list[Observation]:
        if (key := (group.channels, count)) not in self._windows:
            windows = telling_windows(self._source, group, count)
            self._windows[key] = [observe(self._source, group, *at).observation for at in windows]
        return [channel_points(group, sample).rest for sample in self._windows[key]]

    def _modelled(self, group: Group, notes: list[str]) -> Group:
        """With its points, and the PSF by which those are listed if it has none."""
        options, before = self._options, self._before(group)
        group = replace(group, offset_is_known=self._cameras.offset_is_known)
        if options.sources and group.kernel is None and not self._source.views:
            psf = (before and before.source_psf) or self._estimator.psf(
                group.channels[0], points_only=True
            )
            notes += psf.notes if psf else ["No point sources were found; --psf gives their shape."]
            group = replace(group, source_psf=psf)
        # Points are a prior of their own, so a run that asks for no prior has none.
        if (
            group.kernel is None
            or options.plain
            or options.prior == NO_PRIOR
            or options.strength == 0
        ):
            return group
        if before and self._cameras.is_repeat and before.kernel is not None:
            return replace(group, has_points=before.has_points)
        return replace(group, has_points=has_points(list(map(pictured, self._samples(group, FEW)))))

    def _solvers(self, groups: Sequence[Group], notes: list[str]) -> list[SolverSettings]:
        options, channels = self._options, self._source.layout.channels
        given = options.bare_solver
        earlier = [
            before.solver for before in map(self._before, groups) if before and before.solver
        ]
        prior = self._earlier.prior if options.prior == AUTO and earlier else options.prior
        if options.tolerance:
            prior = convex_prior(prior)
        if len(earlier) < len(groups) or label(prior) != label(self._earlier.prior):
            earlier = []
        strengths = [
            for_channel("strength", options.strength, g.channels[0], channels) for g in groups
        ]
        if earlier:
            strengths = [
                e.strength if s is None else s for e, s in zip(earlier, strengths, strict=True)
            ]
            if label(earlier[0].method) == label(options.method):
                return [
                    replace(
                        given,
                        prior=prior,
                        strength=s,
                        joint=e.joint,
                        iterations=given.iterations or e.iterations,
                    )
                    for e, s in zip(earlier, strengths, strict=True)
                ]
        samples = (partial(self._samples, group, trial_count(prior)) for group in groups)
        choosers = [
            Chooser(each, given, s, through_views=bool(self._source.views))
            for each, s in zip(samples, strengths, strict=True)
        ]
        solvers = choose(choosers, prior)
        notes += choice_notes(prior, solvers)
        # An estimate is the right way round, and a trial would lose a change over the field.
        doubted = not any(psf and (psf.grid is not None or psf.estimated) for psf in self.psfs)
        tried = choosers and strengths[0] is None and prior != NO_PRIOR
        if tried and doubted and (turn := choosers[0].better_turn(solvers[0])):
            notes.append(
                f"The PSF fits the image better {turn}; flip it, or the result may be worse than "
                "the input. Blur here is true convolution, with row 0 on top."
            )
        return solvers

    @property
    def _blurred(self) -> bool:
        return bool(self._source.views) or any(
            psf and not (psf.estimated and psf.kernel.size == 1) for psf in self.psfs
        )

    def observing(self) -> tuple[list[Group], list[str]]:
        """How the scene was observed, with no solver yet; and the notes on that."""
        source, options, psfs, later = self._source, self._options, self.psfs, list[str]()
        groups = self._groups(psfs, self._blurred or bool(options.sources))
        groups = [self._modelled(with_frames(group, self._frames), later) for group in groups]
        cameras = [camera for group in groups for camera in group.cameras]
        notes = [*source.notes, *self._earlier.notes]
        notes += [note for psf in psfs if psf for note in psf.notes]
        if not source.views:
            notes += camera_notes(cameras, options, self._blurred)
            notes += header_notes(source, cameras, options)
            notes += model_notes(source, cameras, self._cameras.means, psfs)
        return groups, notes + later

    def decide(self) -> Settings:
        source, options, (groups, notes) = self._source, self._options, self.observing()
        worked = [
            g for g in groups if source.views or g.kernel is not None or not g.cameras[0].noiseless
        ]
        notes += movie_notes(source) if worked and not source.views else []
        solvers = dict(zip(worked, self._solvers(worked, notes), strict=True))
        if options.prior == NO_PRIOR and not self._blurred:
            notes.append(
                "With no blur and no prior the best fit is the input itself; choose a prior."
            )
        groups = [replace(group, solver=solvers.get(group)) for group in groups]
        return Settings(
            tuple(groups),
            _as_given(options, groups),
            max(map(self._iterations, groups)),
            self._earlier.tiles if self._cameras.is_repeat else (1, 1, 1),
            tuple(dict.fromkeys(notes)),
        )

    def _iterations(self, group: Group) -> int:
        """The count that will be run, which a file written in pieces must record beforehand."""
        source, solver = self._source, group.solver
        if solver is None or solver.iterations:
            return (solver and solver.iterations) or 0
        sizes = zip("ZYX", source.layout.volume, strict=True)
        corner = tuple(slice(0, n if axis in source.uncut else min(n, 8)) for axis, n in sizes)
        seen = observe(
            replace(source, neighbours=None), group, source.layout.frames[0], corner
        ).observation
        method = method_of(solver.method)
        prior = replace(solver, corrections=()).prior_on(seen)
        return usual_iterations(method, method.on(Likelihood(seen)), prior)
