"""What the solver needs from a forward model, and what that knows of its own geometry."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import TINY, Floats, Shape, Volume, as_volume, empty
from poissonrec.imaging.operators.blocks import EVERY_PIXEL, Block, Indices
from poissonrec.imaging.operators.focus import Focus, hazy_focus
from poissonrec.imaging.operators.smoothing import smooth, weighted_smooth

# The kernel of an operator that is no blur is followed for this many pixels.
KERNEL_REACH = 16


class Operator(ABC):
    """A non-negative linear map from a scene to values, with its exact adjoint.

    A subclass sets the two shapes and gives the two directions, which write into `out` and return
    it. All else has a default. It may keep scratch space, so it serves one thread at a time.
    """

    scene_shape: Shape
    data_shape: Shape
    # The scene may run past the frame that the user gets, which then starts here.
    corner: Shape = (0, 0, 0)
    # The user's map is this many times the operator, whose columns sum to about 1.
    scale = 1.0
    # Whether each value lies over its own pixel of the frame, and whether it is just that pixel.
    overlays = is_identity = False
    # Whether a point's light stays near it, as under blurs.
    is_local = False
    # How many subsets suit primal-dual steps, where the operator knows.
    dual_subsets = 0

    @abstractmethod
    def forward(self, scene: Volume, out: Volume) -> Volume: ...

    @abstractmethod
    def adjoint(self, data: Volume, out: Volume) -> Volume: ...

    def project(self, scene: Volume) -> Volume:
        return self.forward(scene, empty(self.data_shape))

    def back_project(self, data: Volume) -> Volume:
        return self.adjoint(data, empty(self.scene_shape))

    @property
    def frame_shape(self) -> Shape:
        return self.scene_shape

    @property
    def support(self) -> NDArray[np.bool_] | bool:
        """The pixels of the frame that may hold light."""
        return True

    def crop(self, scene: Volume) -> Volume:
        """A view of the frame."""
        sides = zip(self.corner, self.frame_shape, strict=True)
        return scene[tuple(slice(at, at + n) for at, n in sides)]

    def extend(self, frame: Volume) -> Volume:
        """A frame continued to the scene's size."""
        sizes = zip(self.corner, self.frame_shape, self.scene_shape, strict=True)
        return np.pad(frame, [(at, whole - at - n) for at, n, whole in sizes], mode="edge")

    @cached_property
    def even(self) -> Volume:
        """The values that a scene of ones gives."""
        return self.project(np.ones(self.scene_shape, np.float32))

    def local_mean(self, data: Volume, exposure: Volume | None, sigma: float, deep: bool) -> Volume:
        """The smooth scene that would give these values."""
        reach = self.back_project(self.even if exposure is None else exposure * self.even)
        return weighted_smooth(self.back_project(data), reach, sigma, deep)

    @cached_property
    def power(self) -> Volume:
        """How much of each frequency reaches the values, from a point near the scene's middle."""
        point, middle = np.zeros(self.scene_shape, np.float32), np.array(self.scene_shape) * 2 // 5
        point[tuple(middle)] = 1
        echo = self.back_project(self.project(point) / np.maximum(self.even, np.float32(TINY)))
        power = np.fft.fftn(np.roll(echo, -middle, (0, 1, 2))).real
        return np.asarray(np.maximum(power, 0), np.float32)

    @cached_property
    def kernel(self) -> Volume:
        """The blur that would hide as much fine detail (Zackay and Ofek 2017)."""
        whole = np.fft.fftshift(np.fft.ifftn(np.sqrt(self.power)).real)
        # A blur's reach is known: the scene runs that far past the frame.
        most = np.clip(self.corner, KERNEL_REACH, 2 * KERNEL_REACH).tolist()
        reach = ((n // 2, min((n - 1) // 2, by)) for n, by in zip(whole.shape, most, strict=True))
        core = np.maximum(whole[tuple(slice(at - by, at + by + 1) for at, by in reach)], 0)
        planes = core.max((1, 2)) > 1e-3 * core.max()
        return as_volume(core[planes | planes[::-1]] if core.any() else np.ones(1))

    @property
    def blurs(self) -> bool:
        """Whether the values are a blurred picture of the scene."""
        return self.overlays and not self.is_identity

    @property
    def blurs_depth(self) -> bool:
        return self.is_local and len(self.kernel) > 1

    @cached_property
    def focus(self) -> Focus | None:
        """None unless most of the blur is haze."""
        return hazy_focus(self.kernel) if self.overlays else None

    def kernels_at(self, places: Floats) -> tuple[Volume, Volume]:
        """Some kernels, and how much of each a point at each place has."""
        return self.kernel[None], np.ones((1, 1), np.float32)

    def block(self, rows: Indices) -> Block:
        """Unless a subclass knows better, a block costs as much as the whole operator."""

        def forward(scene: Volume) -> Volume:
            return self.project(scene.reshape(self.scene_shape)).ravel()[rows]

        def adjoint(data: Volume) -> Volume:
            whole = np.zeros(self.data_shape, np.float32)
            whole.ravel()[rows] = data
            return self.back_project(whole).ravel()

        return Block(rows, EVERY_PIXEL, forward, adjoint)

    def subsets(self, count: int) -> list[Block]:
        """Interleaved blocks that hold each value once."""
        size = math.prod(self.data_shape)
        return [self.block(np.arange(first, size, count)) for first in range(count)]


class Convolution(Operator):
    """True convolution, origin at `n // 2`, keeping only the pixels that see the whole kernel."""

    overlays = is_local = True

    def __init__(self, kernel: Volume, shape: Shape) -> None:
        self.kernel, self.data_shape = kernel, shape
        self.scene_shape = scene_shape(kernel.shape, shape)
        self.corner = tuple(n - 1 - n // 2 for n in kernel.shape)

    @property
    def frame_shape(self) -> Shape:
        return self.data_shape

    def local_mean(self, data: Volume, exposure: Volume | None, sigma: float, deep: bool) -> Volume:
        if exposure is None:
            return self.extend(smooth(data, sigma, deep))
        return self.extend(weighted_smooth(data, exposure, sigma, deep))


def scene_shape(kernel_shape: Shape, shape: Shape) -> Shape:
    return tuple(size + n - 1 for size, n in zip(shape, kernel_shape, strict=True))


class Identity(Convolution):
    """No blur."""

    is_identity = True

    def __init__(self, shape: Shape) -> None:
        super().__init__(np.ones((1, 1, 1), np.float32), shape)

    def forward(self, scene: Volume, out: Volume) -> Volume:
        np.copyto(out, scene)
        return out

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        return self.forward(data, out)
