"""Tune a classical filter as well as it can be tuned, and run it on a case."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.data.sampling import Window
from poissonrec.imaging.data.source import Map
from poissonrec.imaging.decide.chooser import lowest_step
from poissonrec.imaging.decide.heldout import HeldOut
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.settings import Group
from poissonrec.reports.case import Case, as_scene
from poissonrec.reports.filters import Baseline, Filter, Photons


@dataclass(frozen=True)
class Tuned:
    filter: Filter
    setting: float

    def __str__(self) -> str:
        return self.filter.wording.format(self.setting)

    def scene(self, observation: Observation, group: Group) -> Volume:
        frame = self.filter.apply(Photons.of(observation, group.kernel), self.setting)
        return as_scene(observation, frame)


def _search(baseline: Baseline, loss: Callable[[Tuned], float]) -> Tuned:
    tried: dict[Tuned, float] = {}

    def loss_at(variant: Filter, step: float) -> float:
        tuned = Tuned(variant, variant.setting(step))
        if tuned not in tried:
            tried[tuned] = loss(tuned)
        return tried[tuned]

    for variant in baseline.variants:
        loss_at(variant, lowest_step(partial(loss_at, variant)))
    return min(tried, key=tried.__getitem__)


def tune_blind(baseline: Baseline, group: Group, samples: Sequence[Observation]) -> Tuned:
    """The setting that best predicts a share of these samples' photons from the rest."""
    splits = [HeldOut(sample, seed) for seed, sample in enumerate(samples)]

    def loss(tuned: Tuned) -> float:
        losses = (split.losses(tuned.scene(split.fitted, group)) for split in splits)
        return sum(float(part.sum(dtype=np.float64)) for part in losses)

    return _search(baseline, loss)


def tune(baseline: Baseline, case: Case, group: Group, windows: Sequence[Window]) -> Tuned:
    """Against the truth if there is one: an advantage that the methods do not get."""
    observations = [case.observe(group, window) for window in windows]
    if case.source.truth is None:
        return tune_blind(baseline, group, [seen.observation for seen in observations])
    truths = [case.truth(group, window).astype(np.float64) for window in windows]

    def loss(tuned: Tuned) -> float:
        images = (seen.in_file_units(tuned.scene(seen.observation, group)) for seen in observations)
        pairs = zip(images, truths, strict=True)
        return sum(float(np.nansum(np.square(image - truth))) for image, truth in pairs)

    return _search(baseline, loss)


def filtered(case: Case, settings: Sequence[Tuned]) -> NDArray[np.float32]:
    """The whole image in the file's units, given a setting for each group of channels."""
    layout = case.source.layout
    image = np.empty(layout.shape, np.float32)
    by_channels = {
        s.channels: tuned for s, tuned in zip(case.settings.groups, settings, strict=True)
    }
    for group, (frame, region) in case.parts():
        seen = case.observe(group, (frame, region))
        values = seen.in_file_units(by_channels[group.channels].scene(seen.observation, group))
        planes = np.split(values, len(group.channels))
        for channel, part in zip(group.channels, planes, strict=True):
            layout.write(image, frame, channel, region, part)
    return image


def untouched(case: Case) -> NDArray[np.float32]:
    """The observation as an estimate of the scene, which is to say less any known background."""
    source = case.source
    image, background = np.empty(source.layout.shape, np.float32), source.background
    for band in source.layout.bands():
        rate = background.read(*band) if isinstance(background, Map) else background
        source.layout.write(image, *band, source.read(*band).astype(np.float32) - rate)
    return image
