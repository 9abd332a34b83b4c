"""One camera, estimated PSF, prior and strength for a batch, so that its files can be compared."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.camera.sampled import Sample, measure_camera
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.reading.samples import CAMERA_PIXELS, sample_planes
from poissonrec.imaging.run.budget import Storage
from poissonrec.imaging.run.driver import prepare
from poissonrec.imaging.settings import Group, Settings
from poissonrec.jobs.job import Job

Item = TypeVar("Item")
MOST_FILES = 8


def evenly(items: Sequence[Item], most: int = MOST_FILES) -> list[Item]:
    count = min(most, len(items))
    return [items[(2 * at + 1) * len(items) // (2 * count)] for at in range(count)]


@dataclass(frozen=True)
class _Sample:
    job: Job
    channels: list[list[Sample]]

    @property
    def brightness(self) -> float:
        return float(np.mean([np.nan_to_num(s.values, posinf=0).mean() for s in self.channels[0]]))


def _sample(job: Job, pixels: int) -> _Sample:
    source = job.open()[1]
    channels = []
    for channel in range(source.layout.channels):
        planes = sample_planes(source.original, channel, source)
        channels.append(deepcopy(evenly(planes, max(1, pixels // planes[0].values.size))))
    return _Sample(job, channels)


def calibrate(jobs: Sequence[Job]) -> Settings:
    """The camera is measured on all these files, and the rest on the one of middle brightness."""
    samples = []
    for job in jobs:
        # A file that cannot be read says so in its own row.
        with suppress(InputError):
            samples.append(_sample(job, CAMERA_PIXELS // len(jobs)))
    if not samples:
        jobs[0].open()
    [(channels, _)] = Counter(len(sample.channels) for sample in samples).most_common(1)
    samples = [sample for sample in samples if len(sample.channels) == channels]
    job = sorted(samples, key=lambda sample: sample.brightness)[len(samples) // 2].job
    with limit_workers(job.options.workers):
        cameras = [
            measure_camera(
                [plane for sample in samples for plane in sample.channels[channel]],
                job.options.known(channel, channels),
            )
            for channel in range(channels)
        ]
        del samples
        source = job.open()[1]
        pooled = Settings(tuple(Group((at,), (camera,)) for at, camera in enumerate(cameras)))
        settings = prepare(source, replace(job.options, settings=pooled), Storage()).settings
    return replace(settings, notes=(), tiles=(1, 1, 1))
