"""The options of a restoration, checked once."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.camera.known import Known
from poissonrec.imaging.data.memory import parse_size
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.own import own_prior
from poissonrec.imaging.priors.table import AUTO, NO_PRIOR, PRIOR_KINDS
from poissonrec.imaging.settings import Settings
from poissonrec.imaging.solver.estimator import SolverSettings
from poissonrec.imaging.solver.methods import METHODS, Default, ImageMethod, own_method
from poissonrec.io.transforms import read_transforms

PRIORS = (AUTO, *PRIOR_KINDS)
# One number for all channels, or one for each.
PerChannel = float | Sequence[float] | None


def check_number(name: str, value: Any, least: float = -math.inf, *, strict: bool = False) -> float:
    """The value as a float, if it is finite and at least (or, if `strict`, above) `least`."""
    bound = "" if least == -math.inf else f" {'above' if strict else 'of at least'} {least:g}"
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not math.isfinite(value) or value < least or (strict and value == least):
        raise InputError(f"--{name} must be a finite number{bound}, not {value!r}.")
    return float(value)


def check_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"--{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def for_channel(name: str, value: Any, channel: int, channels: int) -> Any:
    """One channel's entry of an option that may list one for each."""
    if not isinstance(value, list | tuple):
        return value
    if len(value) not in (1, channels):
        raise InputError(
            f"--{name} lists {len(value)} entries and the image has {channels} channel(s); "
            "give one, or one for each."
        )
    return value[channel % len(value)]


@dataclass(frozen=True, kw_only=True)
class Options:
    """`reconstruct` documents each field."""

    psf: Any = None
    method: Any = None
    prior: Any = "auto"
    strength: PerChannel | str = "auto"
    iterations: int | None = None
    tolerance: float | None = None
    gain: PerChannel = None
    offset: PerChannel = None
    read_noise: PerChannel = None
    saturation: PerChannel = None
    background: Any = None
    exposure: Any = None
    mask: Any = None
    coverage: Any = None
    hot_pixels: bool = False
    axes: str | None = None
    combine_frames: bool = False
    upsample: int | None = None
    channels: Any = None
    transforms: Any = None
    truth: Any = None
    data_range: float | None = None
    max_memory: int | str | None = None
    workers: int | None = None
    trace: bool = False
    plain: bool = False
    temporal: bool = False
    # True, or for a run from file to file the name of the file to write.
    sources: Any = False
    uncertainty: Any = False
    save_psf: Any = False
    colour_mosaic: bool | None = None
    save_settings: Any = False
    # What was decided before. `make_options` takes it in any form.
    settings: Settings | None = None
    # `tomography` documents these. Only a sinogram has angles.
    angles: Any = None
    circle: bool = True
    subsets: int | None = None
    batch_size: int | None = None
    detector_psf: Any = None
    centre: float | None = None
    width: int | None = None

    def __post_init__(self) -> None:
        for name, default, known in (("method", Default("lr"), METHODS), ("prior", "auto", PRIORS)):
            given = getattr(self, name)
            if callable(given) or isinstance(given, Prior | ImageMethod):
                object.__setattr__(
                    self, name, own_prior(given) if name == "prior" else own_method(given)
                )
                continue
            chosen = str(given or "auto").lower()
            chosen = default if chosen == "auto" or isinstance(given, Default) else chosen
            if chosen not in known:
                raise InputError(f"there is no {name} {chosen!r}; choose from {', '.join(known)}.")
            object.__setattr__(self, name, chosen)
        if isinstance(self.strength, str) and self.strength == "auto":
            object.__setattr__(self, "strength", None)
        for name in ("sources", "uncertainty", "save_psf", "save_settings"):
            object.__setattr__(self, name, getattr(self, name) or False)
        anything = -math.inf
        limits = {
            "strength": 0,
            "gain": 0,
            "read_noise": 0,
            "offset": anything,
            "saturation": anything,
        }
        for name, least in limits.items():
            if (value := getattr(self, name)) is not None:
                flag, entries = name.replace("_", "-"), np.ravel(np.array(value, object))
                checked = tuple(
                    check_number(flag, v, least, strict=name == "gain") for v in entries
                )
                object.__setattr__(self, name, checked[0] if len(checked) == 1 else checked)
        for name in ("iterations", "workers", "upsample", "subsets", "batch_size", "width"):
            if getattr(self, name) is not None:
                object.__setattr__(
                    self, name, check_count(name.replace("_", "-"), getattr(self, name))
                )
        if self.subsets and self.batch_size:
            raise InputError("--subsets and --batch-size both cut the data up; give only one.")
        if self.channels is not None:
            given = self.channels.split(",") if isinstance(self.channels, str) else self.channels
            names = [str(each).strip() for each in np.ravel(np.array(given, object))]
            object.__setattr__(self, "channels", names)
        if self.transforms is not None:
            object.__setattr__(self, "transforms", read_transforms(self.transforms).tolist())
        if self.max_memory is not None:
            object.__setattr__(self, "max_memory", parse_size(self.max_memory))
        if self.tolerance is not None:
            checked_gap = check_number("tolerance", self.tolerance, 0, strict=True)
            object.__setattr__(self, "tolerance", checked_gap)
        if self.centre is not None:
            object.__setattr__(self, "centre", check_number("centre", self.centre))
        if self.data_range is not None:
            check_number("data-range", self.data_range, 0, strict=True)

    @property
    def for_frames(self) -> dict[str, Any]:
        """Those that a record holds only if they were given."""
        names = ("upsample", "channels", "transforms")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def own_parts(self) -> list[str]:
        parts = {"method": self.method, "prior": self.prior}
        return [f"the {kind} {part}" for kind, part in parts.items() if not isinstance(part, str)]

    @property
    def bare_solver(self) -> SolverSettings:
        """What is given of the solver, short of its prior."""
        solver = SolverSettings(
            self.method, NO_PRIOR, 0.0, self.iterations, tolerance=self.tolerance
        )
        return replace(solver, corrections=()) if self.plain else solver

    def known(self, channel: int, channels: int) -> Known:
        names = ("gain", "offset", "read_noise", "saturation")
        return Known(
            *(for_channel(n.replace("_", "-"), getattr(self, n), channel, channels) for n in names)
        )
