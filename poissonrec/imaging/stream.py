"""Frames of a still scene, taken as they arrive."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.data.frames import FrameMean
from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.data.source import Map, as_picture
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.recalling import make_options
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import restore
from poissonrec.io import Picture

# The camera is measured on the first few frames: in a mean, whole photons can no longer be seen.
CAMERA_FRAMES = 4


class FrameStream:
    """Takes one frame at a time and has an estimate at any moment, in memory that does not grow.

    Frames are added as they lie; `combine_frames` is for those that drift.
    The options are those of `poissonrec.reconstruct`, and describe a single frame.

    Args:
        psf: An array, a path or a model such as `"gaussian:1.6"`; None only denoises.

    Example:
        >>> import numpy as np
        >>> from poissonrec.imaging import FrameStream
        >>> stream, rng = FrameStream(prior="tv", gain=1, offset=0), np.random.default_rng(0)
        >>> for _ in range(8):
        ...     stream.add(rng.poisson(5, (32, 32)))
        >>> stream.count, round(stream.estimate().image.mean())
        (8, 5)
    """

    def __init__(self, psf: Any = None, **options: Any) -> None:
        if options.get("combine_frames"):
            raise InputError("a stream always combines its frames; leave combine_frames out.")
        if options.get("temporal"):
            raise InputError("a stream is of a still scene; give reconstruct the whole movie.")
        self._options = make_options({"psf": psf, **options})
        self._mean = FrameMean()
        self._first: list[Picture] = []
        self._result: Result | None = None

    @property
    def count(self) -> int:
        """The number of frames so far."""
        return self._mean.count

    def add(self, frame: Any) -> None:
        """Take an array, a `Picture` or a path, at the cost of one addition a pixel."""
        picture = as_picture(frame, "frame")
        values: NDArray[Any] = np.asarray(picture.data)
        if not self.count and open_source(picture, self._options).layout.frames != [()]:
            raise InputError("this frame is itself a series of frames; add them one at a time.")
        self._mean.add(values)
        if len(self._first) < CAMERA_FRAMES:
            # A camera's driver may fill the same buffer again.
            self._first.append(replace(picture, data=values.copy()))
        self._result = None

    def estimate(self, progress: Progress | None = None) -> Result:
        """The scene from all frames so far, in one frame's units. It costs one restoration."""
        if not self.count:
            raise InputError("there is no frame yet; add one first.")
        if self._result is None:
            source = open_source(replace(self._first[0], data=self._mean.mean()), self._options)
            singles = np.stack([picture.data for picture in self._first])
            layout = replace(source.layout, shape=singles.shape, axes="T" + source.layout.axes)
            original = Map(singles, layout)
            source = replace(source, original=original, combined=self.count)
            self._result = restore(source, self._options, progress)
        return self._result
