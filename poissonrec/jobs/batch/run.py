"""One run of a batch: what can be skipped, and the bookkeeping for the rest."""

import hashlib
import math
import os
import secrets
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.record import to_record
from poissonrec.imaging.settings import Settings
from poissonrec.imaging.solver.methods import ImageMethod
from poissonrec.io.formats.registry import split_name
from poissonrec.jobs.batch import dispatch
from poissonrec.jobs.batch.calibrating import calibrate, evenly
from poissonrec.jobs.batch.file_sets import companions
from poissonrec.jobs.batch.finding import FoundImage
from poissonrec.jobs.batch.ledger import Ledger, LedgerEntry, digest
from poissonrec.jobs.batch.naming import name_outputs
from poissonrec.jobs.batch.plates import check_plate, make_room
from poissonrec.jobs.batch.summary import failure, row
from poissonrec.jobs.job import Job, map_files
from poissonrec.jobs.single import side_files
from poissonrec.jobs.single.staging import publish
from poissonrec.jobs.workers.cluster import Cluster
from poissonrec.jobs.workers.pools import run_one

LATER_OPTIONS = (
    dict.fromkeys(("coverage", "colour_mosaic", "settings", "angles", "subsets", "batch_size"))
    | dict.fromkeys(("tolerance", "detector_psf", "centre", "width"))
    | dict.fromkeys(("upsample", "channels", "transforms"))
    | dict.fromkeys(
        ("plain", "temporal", "sources", "uncertainty", "save_psf", "save_settings"), False
    )
    | {"circle": True}
)
# States have this in their digests, and an upgrade must not redo finished work.
FIRST_VERSION = "0.1.0"
# They change how the work is done, not what is asked for.
RESOURCES = ("workers", "max_memory")


def _described(value: Any) -> str:
    if isinstance(value, list | tuple):
        return str(list(map(_described, value)))
    if isinstance(value, Settings):
        return repr(to_record(value, math.inf) if value.groups else None)
    if isinstance(value, Prior | ImageMethod):
        # Nothing tells whether a user's code is as it was, so its work is always redone.
        return secrets.token_hex()
    array = getattr(value, "kernel", value if isinstance(value, np.ndarray) else None)
    array = getattr(value, "data", None) if array is None else array
    if array is None:
        return repr(value)
    array = np.asarray(array)
    return f"{array.shape} {array.dtype} {hashlib.sha256(array.tobytes()).hexdigest()}"


def _without_ending(output: str) -> str:
    return output.removesuffix(split_name(Path(output))[1])


@dataclass
class BatchItem:
    image: FoundImage
    job: Job
    # Both are relative to the output folder.
    output: str
    plate: str | None = None
    settings: str = ""
    row: dict[str, Any] | None = None


class BatchRun:
    def __init__(
        self,
        jobs: Mapping[FoundImage, Job],
        folder: Path,
        ledger: Ledger,
        suffix: str | None,
        overwrite: bool,
    ) -> None:
        self._folder, self._ledger, self._overwrite = folder, ledger, overwrite
        named = zip(jobs.items(), name_outputs(jobs, suffix, ledger), strict=True)
        self.items = [BatchItem(*found, *output) for found, output in named]
        self._stems = Counter(_without_ending(item.output) for item in self.items)
        self._samples: dict[str, Job] = {}
        self._digest = cache(self._digest_or_nothing)

    @staticmethod
    def _digest_or_nothing(path: Path) -> str:
        """A file that cannot be read is reported by the work that needs it."""
        with suppress(OSError):
            return digest(path, *companions(path)) if path.is_file() or path.is_dir() else ""
        return ""

    def choose_samples(self) -> None:
        """Keep the files of the last calibration, so that adding files does not redo the rest."""
        jobs = {
            self._ledger.name_of(job.path) + f"#{job.series}" * bool(job.series): job
            for job in (item.job for item in self.items)
        }
        entries = [e for item in self.items for e in self._ledger.entries.get(item.output, ())[-1:]]
        earlier = (e.calibrated_on for e in entries if e.calibrated_on)
        names = next((n for n in earlier if set(n) <= set(jobs)), None) or evenly(sorted(jobs))
        self._samples = {name: jobs[name].using(truth=None) for name in names}

    def _settings(self, job: Job) -> str:
        """A digest of all that decides a result, other than the input itself."""
        options = vars(job.options) | map_files(job.options, self._digest)
        chosen = {name: _described(v) for name, v in options.items() if name not in RESOURCES}
        # Options that earlier states did not have count only when used, so those states still hold.
        chosen = {
            name: v
            for name, v in chosen.items()
            if name not in LATER_OPTIONS or options[name] is not LATER_OPTIONS[name]
        }
        samples = [self._digest(sample.path) for sample in self._samples.values()]
        return hashlib.sha256(
            repr((FIRST_VERSION, job.series, chosen, samples)).encode()
        ).hexdigest()

    def _side_paths(self, item: BatchItem) -> dict[str, Path]:
        """They lie outside a plate, and keep a result's ending where its stem is not its alone."""
        name = item.output
        if item.plate:
            name = item.plate + name.removeprefix(item.plate).replace("/", "_") + ".tif"
        elif self._stems[_without_ending(name)] > 1:
            name += ".tif"
        return side_files.side_paths(item.job.options, self._folder / name)

    def _refuse_if_in_the_way(self, item: BatchItem) -> None:
        if item.plate:
            check_plate(self._ledger, item.plate, self._overwrite)
        # Side files count as the batch's own once it has made their result.
        sides = () if item.output in self._ledger.entries else self._side_paths(item).values()
        taken = next(filter(os.path.lexists, (self._folder / item.output, *sides)), None)
        if taken and not self._overwrite and self._ledger.maker(item.output) is None:
            raise InputError(
                f"{taken} exists and is not as a batch left it; add --overwrite to replace it."
            )

    def sort_out(self) -> list[BatchItem]:
        """Give a row to each file that is done or refused, and return the others."""
        for item in self.items:
            item.settings, entry = self._settings(item.job), self._ledger.maker(item.output)
            path, files = item.job.path, item.job.files
            if (
                entry
                and entry.settings == item.settings
                and self._ledger.matches(files, entry.read)
                and all(side.exists() for side in self._side_paths(item).values())
            ):
                item.row = row(
                    path, "skipped", output=str(self._folder / item.output), **entry.figures
                )
                continue
            try:
                self._refuse_if_in_the_way(item)
            except InputError as error:
                item.row = failure(path, error)
        return [item for item in self.items if item.row is None]

    def _calibration(self, cluster: Cluster | None) -> Settings:
        samples = list(self._samples.values())
        if cluster is None:
            return calibrate(samples)
        return run_one(cluster, partial(calibrate, list(map(cluster.fit, samples))))

    def restore(self, due: list[BatchItem], cluster: Cluster | None, progress: Progress) -> None:
        staging, shared = self._ledger.staging, {}
        if cluster:
            cluster.check_workers(staging)
        if self._samples:
            progress("Calibrating", 0)
            shared = {"settings": self._calibration(cluster)}
        works = [
            (side_files.staged(item.job.using(**shared)), Path(item.plate or item.output).name)
            for item in due
        ]
        place = partial(dispatch.run_on_cluster, cluster) if cluster else dispatch.run_here
        progress(f"0 of {len(due)} files", 0)
        for done, (index, outcome) in enumerate(place(works, staging), 1):
            item = due[index]
            try:
                if isinstance(outcome, Exception):
                    item.row = failure(item.job.path, outcome)
                else:
                    item.row = self._finish(item, outcome)
            except (InputError, OSError) as error:
                item.row = failure(item.job.path, error)
            progress(f"{done} of {len(due)} files", done / len(due))

    def _finish(self, item: BatchItem, staged: dispatch.Staged) -> dict[str, Any]:
        ledger, output = self._ledger, self._folder / item.output
        self._refuse_if_in_the_way(item)
        if item.plate and item.image.field:
            make_room(item.image.path, self._folder / item.plate, item.image.field, ledger.staging)
        output.parent.mkdir(parents=True, exist_ok=True)
        name, samples = ledger.name_of(item.image.path), list(self._samples)
        ledger.enter(
            LedgerEntry(
                name, item.output, staged.read, staged.made, item.settings, samples, staged.figures
            )
        )
        side_files.publish_side_files(item.job, staged.path, self._side_paths(item), overwrite=True)
        publish(staged.path, output, overwrite=True)
        return row(item.job.path, "done", output=str(output), **staged.figures)
