"""What the user asks for, held as the words of a command so that the two cannot disagree."""

import os
import shlex
import subprocess
from dataclasses import dataclass, fields
from typing import Any

import click

from poissonrec.cli.denoise import command as denoise
from poissonrec.errors import InputError
from poissonrec.imaging.options import Options
from poissonrec.imaging.recalling import make_options
from poissonrec.napari.origin import Origin, Shown

# The widget has controls of its own for these, or no use for them.
NOT_IN_FORM = ("psf", "sources", "uncertainty", "save_psf", "save_settings")
# The result's layer takes the scale and the channels of the input's.
NOT_AS_LAYERS = ("upsample", "channels")


def form_options() -> list[click.Option]:
    """The command's options that change the result, or how it is computed."""
    names = {field.name for field in fields(Options)} - {*NOT_IN_FORM, *NOT_AS_LAYERS}
    return [
        each for each in denoise.params if isinstance(each, click.Option) and each.name in names
    ]


@dataclass(frozen=True, eq=False)
class Request:
    shown: Shown
    # A model, a keyword or a path; or the pixels of a layer that is in no file.
    psf: Any = None
    words: tuple[str, ...] = ()
    residual: bool = False
    uncertainty: bool = False
    sources: bool = False

    @property
    def origin(self) -> Origin:
        return self.shown.origin

    def options(self) -> Options:
        try:
            parsed = denoise.make_context("denoise", ["INPUT", *self.words]).params
        except click.UsageError as error:
            raise InputError(error.format_message()) from None
        given = {str(option.name): parsed[str(option.name)] for option in form_options()}
        return make_options(
            given | {name: getattr(self, name) for name in ("psf", "uncertainty", "sources")}
        )

    @property
    def psf_is_unsaved(self) -> bool:
        return not isinstance(self.psf, str | None)

    def command_line(self) -> str:
        origin = self.origin
        path = origin.path or origin.name + ".tif"
        words = ["poissonrec", "denoise" if self.psf is None else "deconvolve", os.fspath(path)]
        if origin.series:
            words += ["--series", str(origin.series)]
        if self.psf is not None:
            words += ["--psf", "psf.tif" if self.psf_is_unsaved else self.psf]
        words += self.words
        if self.uncertainty:
            words += ["--uncertainty", f"{origin.name}.uncertainty.tif"]
        if self.sources:
            words += ["--sources", f"{origin.name}.sources.csv"]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def command_notes(self) -> list[str]:
        """What must be done before the command can run."""
        unsaved = {
            f"the layer as {self.origin.name}.tif": self.origin.path is None,
            "the PSF's layer as psf.tif": self.psf_is_unsaved,
        }
        return [f"To run the command, first save {what}." for what in unsaved if unsaved[what]]
