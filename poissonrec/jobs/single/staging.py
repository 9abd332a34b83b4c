"""Let a worker make an output out of sight, so that only its client ever gives it its name.

A worker may be run twice, or outlive a client that was killed; neither touches a user's file.
"""

import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

from poissonrec.imaging.result import Result
from poissonrec.io.core.atomic import atomic_output
from poissonrec.jobs.job import Job
from poissonrec.jobs.single.files import restore_file
from poissonrec.jobs.single.written import Written


def staged_path(staging: Path, name: str) -> Path:
    """In a new folder, which a worker and a client of different accounts can both enter."""
    folder = staging / secrets.token_hex(8)
    folder.mkdir()
    return folder / name


def restore_staged(job: Job, staging: Path, name: str) -> Result:
    """The result holds no pixels, only the path of the staged file."""
    output = staged_path(staging, name)
    result = restore_file(job.path, output, job.options, series=job.series, frames=job.frames)
    return located(result, output)


def located(result: Result, output: Path) -> Result:
    image: Any = Written(output, result.image.shape)
    return replace(result, image=image, output=str(output))


def publish(staged: Path, output: Path, overwrite: bool) -> None:
    with atomic_output(output, overwrite) as temporary:
        staged.rename(temporary)
    staged.parent.rmdir()
