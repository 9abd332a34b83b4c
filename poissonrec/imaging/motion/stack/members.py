"""All that was found out about the frames of one scene."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape, Volume, as_volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.motion.stack.photometry import Response
from poissonrec.imaging.motion.stack.pose import Pose
from poissonrec.imaging.psf.finer import about_middle
from poissonrec.imaging.psf.kernel import Psf


@dataclass(frozen=True, eq=False)
class Frame:
    """How a frame sees its scene. The names of the fields are keys of the stored record."""

    scene: tuple[int, ...]
    time: int
    pose: Pose
    # For each of the channels that are restored together.
    responses: tuple[Response, ...]
    psf: Psf | None = None
    # The same in the result's pixels, where those are finer.
    finer: Psf | None = None
    # A record leaves out a PSF that is too large.
    is_blurred: bool = False

    @property
    def kernel(self) -> Volume:
        """In the result's pixels, with the origin in its very middle."""
        if self.finer:
            return as_volume(self.finer.kernel)
        return as_volume(about_middle(self.psf.kernel) if self.psf else np.ones(1))


@dataclass(frozen=True)
class Member:
    """A frame that is used. It has a response, and pixels to leave out, for each channel."""

    time: int
    pose: Pose
    responses: tuple[Response, ...]
    # Sorted flat indices into the frame.
    outliers: dict[int, NDArray[np.intp]] = field(default_factory=dict)
    # How many more of its pixels hold a fill than the best frame's do.
    unrecorded: int = 0

    def outliers_in(
        self, channel: int, volume: Shape, region: Region
    ) -> tuple[NDArray[np.intp], ...]:
        """Indices into the region."""
        found = self.outliers.get(channel, np.zeros(0, np.intp))
        corners = np.ravel_multi_index([(span.start, span.stop - 1) for span in region], volume)
        first, last = np.searchsorted(found, corners + np.array([0, 1]))
        places = np.array(np.unravel_index(found[first:last], volume))
        starts, stops = np.array([(span.start, span.stop) for span in region]).T[..., None]
        return tuple((places - starts)[:, ((places >= starts) & (places < stops)).all(0)])
