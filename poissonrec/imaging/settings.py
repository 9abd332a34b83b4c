"""All that was decided about an image: the value between deciding and running."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.wording import describe_noise
from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.motion.stack.members import Frame
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.operators.varying import VaryingBlur
from poissonrec.imaging.operators.wings import economical_blur
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.table import NO_PRIOR
from poissonrec.imaging.psf.kernel import Psf
from poissonrec.imaging.psf.lattice import on_lattice
from poissonrec.imaging.solver.estimator import SolverSettings

# A number, or a list with one for each channel where the channels differ.
Figure = float | list[float]
OWN = "own:"


def label(part: object) -> str:
    """A prior's or a method's name, which tells a user's own from ours."""
    return part if isinstance(part, str) else f"{OWN}{part}"


def figure(values: Iterable[float]) -> Figure:
    listed = [float(value) for value in values]
    return listed[0] if len(set(listed)) == 1 else listed


@dataclass(frozen=True, eq=False)
class Group:
    """Channels that are restored together: one, or a picture's colours.

    The names of the fields, and of those of the values in them, are keys of the stored record.
    """

    channels: tuple[int, ...]
    # Of a single frame: one for each channel, or for each operator that the scene is seen through.
    cameras: tuple[Camera, ...]
    psf: Psf | None = None
    # None leaves the channels as they are.
    solver: SolverSettings | None = None
    # Whether points are drawn as such, apart from the field.
    has_points: bool = False
    # What sources are fitted by, where there is no blur to undo.
    source_psf: Psf | None = None
    # Mean photons a pixel, and those in the darkest part if the PSF is hazy.
    level: float = 1.0
    darkest: float = 0.0
    mean_exposure: float = 1.0
    usual_coverage: float = 1.0
    # Whether the user gave the offset, below which a deblurred scene then cannot fall.
    offset_is_known: bool = False
    remove_hot_pixels: bool = False
    # The side of a colour mosaic's cell, of which these channels have one pixel.
    period: int = 1
    # Where frames are observations of their own, and `psf` is only their mean.
    frames: tuple[Frame, ...] = ()

    @cached_property
    def kernel(self) -> Volume | None:
        blurs = self.psf and self.psf.kernel.size > 1
        return on_lattice(self.psf.kernel, self.period) if self.psf and blurs else None

    @cached_property
    def grid(self) -> Volume | None:
        """The kernels at a grid of places, where the PSF changes over the field."""
        if self.psf is None or self.psf.grid is None:
            return None
        return np.array([[on_lattice(each, self.period) for each in row] for row in self.psf.grid])

    def operator(self, shape: Shape, region: Region, volume: Shape) -> Operator:
        """The blur of a region of a volume."""
        if self.grid is None:
            return economical_blur(self.kernel, shape)
        return VaryingBlur(self.grid, shape, (region[1].start, region[2].start), volume[1:])


@dataclass(frozen=True, eq=False)
class Settings:
    """A result's `settings`. It can be given to another run, and is private otherwise."""

    groups: tuple[Group, ...] = ()
    # The options that a repeat takes over as they were given. Files are named without a folder.
    options: Mapping[str, Any] = field(default_factory=dict)
    iterations: int = 0
    # The number of tiles along Z, Y and X.
    tiles: Shape = (1, 1, 1)
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def cameras(self) -> list[Camera]:
        return [camera for group in self.groups for camera in group.cameras]

    def by_channel(self) -> list[Group]:
        return [group for group in self.groups for _ in group.channels]

    @property
    def psfs(self) -> list[Psf | None]:
        return [group.psf for group in self.by_channel()]

    @property
    def psf_names(self) -> str:
        return "; ".join(dict.fromkeys(psf.description for psf in self.psfs if psf))

    @property
    def prior(self) -> str | Prior:
        return next((group.solver.prior for group in self.groups if group.solver), NO_PRIOR)

    def figures(self) -> dict[str, Any]:
        """The main choices, under the names of their options."""
        names = ("gain", "offset", "read_noise")
        return {
            "method": str(self.options["method"]).removeprefix(OWN),
            "prior": str(self.prior),
            "strength": figure(g.solver.strength if g.solver else 0 for g in self.by_channel()),
            **{name: figure(getattr(each, name) for each in self.cameras) for name in names},
            "noise": describe_noise(self.cameras),
        }
