"""Which axis holds the frames of a scene, and where the files or the user say that each lies."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.joining import Frames
from poissonrec.imaging.data.layout import Layout
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.motion.stack.pose import Pose
from poissonrec.imaging.options import Options
from poissonrec.io import Picture
from poissonrec.io.core.other_axes import APART
from poissonrec.io.sky import same_sky

# Sky coordinates that stretch a frame by less than this many pixels do not stretch it.
LEAST_STRETCH = 0.05


def view_dimension(picture: Picture, layout: Layout) -> int | None:
    """The dimension that the file has for views or elements, unless the user named it otherwise."""
    if picture.carried.view_axis is None or layout.axes != picture.axes:
        return None
    return [dim for dim, axis in enumerate(layout.axes) if axis == "Q"][picture.carried.view_axis]


def as_views(picture: Picture) -> Picture:
    return replace(picture, notes=tuple(n for n in picture.notes if not n.endswith(APART)))


def frames_along(image: Map, dim: int) -> tuple[Map, Layout]:
    """The image with that dimension as T, and the layout that is left without it."""
    shape, axes = image.layout.shape, image.layout.axes
    apart = axes.replace("T", "Q")
    framed = replace(image.layout, axes=f"{apart[:dim]}T{apart[dim + 1 :]}")
    left = replace(framed, shape=shape[:dim] + shape[dim + 1 :], axes=axes[:dim] + axes[dim + 1 :])
    return Map(image.array, framed), left


def as_one_frame(image: Map) -> Map:
    """Each of the image's volumes as the only frame of its scene."""
    layout = replace(image.layout, shape=(1, *image.layout.shape), axes="Q" + image.layout.axes)
    return frames_along(Map(Frames([(image.array, None)], 0), layout), 0)[0]


def _given_poses(transforms: Any, layout: Layout) -> dict[int, Pose]:
    if len(transforms) != layout.size("T"):
        raise InputError(
            f"there are {len(transforms)} transforms and {layout.size('T')} views; "
            "give one for each."
        )
    middle, poses = (np.array(layout.volume) - 1) / 2, {}
    for time, own in enumerate(transforms):
        matrix = np.linalg.solve(own, transforms[0])[2::-1]
        linear, shift = matrix[:, 2::-1], matrix[:, 3] / (1, layout.period, layout.period)
        poses[time] = Pose.of(linear, linear @ middle + shift - middle)
        if layout.size("Z") == 1 and not (poses[time].is_level and abs(shift[0]) < 0.5):
            raise InputError(f"transform {time + 1} moves along Z, and the views have no depth.")
    return poses


def stated_poses(source: Source, options: Options) -> dict[int, Pose]:
    """By the transforms, or else by the frames' sky coordinates."""
    layout, owners = source.original.layout, source.picture.carried.frames_from
    if options.transforms is not None:
        return _given_poses(options.transforms, layout)
    middle, poses = (np.array([layout.size("Y"), layout.size("X")]) - 1) / 2, {}
    around = np.mgrid[-1:2, -1:2].reshape(2, -1).T * middle * 0.7
    for time, (number, carried) in enumerate(owners):
        own = replace(source.picture, carried=carried)
        places = same_sky(source.picture, own, *(around + middle).T[::-1]) if number else None
        if places is None:
            continue
        terms, linear = np.column_stack([around, np.ones(len(around))]), np.eye(3)
        fitted = np.linalg.lstsq(terms, places[::-1].T - middle)[0].T
        left, scales, right = np.linalg.svd(fitted[:, :2])
        rigid = abs(scales - 1).max() * middle.max() < LEAST_STRETCH
        linear[1:, 1:] = left @ right if rigid else fitted[:, :2]
        if np.allclose(linear, np.rint(linear), atol=LEAST_STRETCH / middle.max()):
            linear = np.rint(linear)
        poses[time] = Pose.of(linear, (0, *fitted[:, 2] / layout.period))
    return poses


def described(pose: Pose | None, layout: Layout) -> Any:
    """In pixels and degrees; None for a frame that was left out."""
    if pose is None:
        return None
    shift = np.array([1, layout.period, layout.period]) * pose.shift
    size = float(np.linalg.det(pose.linear))
    return {
        "shift": (shift[int(layout.size("Z") == 1) :].round(3) + 0).tolist(),
        "rotation": round(math.degrees(pose.angle), 4) + 0.0,
        "scale": round(abs(size) ** (1 / 2 if pose.is_level else 1 / 3), 5),
        "mirrored": size < 0,
    }
