"""One file with its options, in a form that any process can open."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from poissonrec.imaging.data.source import Source
from poissonrec.imaging.options import Options
from poissonrec.imaging.psf.models import split_model
from poissonrec.imaging.reading.combining import Surveys
from poissonrec.imaging.reading.opening import open_pictures, open_source
from poissonrec.io import Picture, open_image
from poissonrec.io.formats.registry import split_extension

FILE_OPTIONS = ("psf", "background", "exposure", "mask", "coverage", "truth")


def _with_paths(value: Any, change: Callable[[Path], object]) -> Any:
    if isinstance(value, list | tuple):
        return tuple(_with_paths(entry, change) for entry in value)
    if not isinstance(value, str | os.PathLike):
        return value
    if isinstance(value, str) and (model := split_model(value)) and model[0] == "beads":
        return f"beads:{change(Path(model[1]))}"
    file, extension = split_extension(Path(value))
    if extension:
        return Path(f"{change(file)}[{extension}]")
    return change(Path(value)) if os.path.exists(value) else value  # noqa: PTH110


def map_files(options: Options, change: Callable[[Path], object]) -> dict[str, Any]:
    """The options that can name files, with `change` applied to each file that they name."""
    return {name: _with_paths(getattr(options, name), change) for name in FILE_OPTIONS}


@dataclass(frozen=True)
class Job:
    path: Path
    options: Options
    series: int = 0
    # The other files of a set, which reading `path` reaches.
    companions: tuple[Path, ...] = ()
    # Further frames to combine with it, and what is already known about them all.
    frames: tuple[Path, ...] = ()
    surveys: Surveys | None = None

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.path, *self.companions, *self.frames)

    def open(self) -> tuple[Picture, Source]:
        picture, options = open_image(self.path, series=self.series), self.options
        if self.frames:
            others = (open_image(path, series=self.series) for path in self.frames)
            names = [str(path) for path in (self.path, *self.frames)]
            picture, options = open_pictures([picture, *others], options, names)
        return picture, open_source(picture, options, self.surveys)

    def absolute(self) -> "Job":
        """The same job for a process that has another working folder."""
        files = map_files(self.options, Path.absolute)
        frames = tuple(path.absolute() for path in self.frames)
        return replace(self, path=self.path.absolute(), frames=frames).using(**files)

    def using(self, **changes: Any) -> "Job":
        return replace(self, options=replace(self.options, **changes))
