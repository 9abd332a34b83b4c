"""Open an image and its maps as the options say, and name its axes."""

import numbers
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from poissonrec.errors import InputError
from poissonrec.imaging.camera.mosaic import with_mosaic
from poissonrec.imaging.data.joining import joined
from poissonrec.imaging.data.recent import Recent
from poissonrec.imaging.data.source import Map, Source, as_picture, fit_map, picture_layout
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.options import Options, check_number
from poissonrec.imaging.reading.channels import with_channels
from poissonrec.imaging.reading.combining import Surveys, combined
from poissonrec.imaging.reading.enlarging import enlarged, finer_layout
from poissonrec.imaging.reading.placing import as_one_frame, as_views, frames_along, view_dimension
from poissonrec.imaging.reading.sinogram import open_sinogram
from poissonrec.io import Picture


def _as_movie(picture: Picture, options: Options) -> str | None:
    """The axes with T first, if nothing says what the first is."""
    if options.axes is not None or "T" in picture.axes:
        return None
    guessed, _ = picture_layout(picture, None)
    stated = picture.axes or "Q" * len(guessed.axes)
    if picture.carried.names_other_axes and picture.format == "FITS" and stated == "CYX":
        stated = "QYX"  # three unnamed planes were only taken for colours
    return "T" + guessed.axes[1:] if stated[0] == "Q" and guessed.axes[0] not in "YX" else None


def check_frames(axes: str, options: Options) -> None:
    if options.combine_frames and options.temporal:
        raise InputError(
            "--combine-frames makes one image of a still scene, and --temporal a movie of a "
            "changing one; choose one."
        )
    if options.temporal and (options.upsample or 1) > 1:
        raise InputError("--upsample does not work with --temporal; leave one of them out.")
    if options.transforms is not None and not options.combine_frames:
        raise InputError("--transforms places the views of one scene; give --combine-frames too.")
    if (options.combine_frames or options.temporal) and "T" not in axes:
        flag = "--temporal" if options.temporal else "--combine-frames"
        raise InputError(f"{flag} needs a T axis, and these are {axes}; see --axes.")


def open_pictures(
    pictures: Sequence[Picture], options: Options, names: Sequence[str]
) -> tuple[Picture, Options]:
    """Several images as the frames of one, with the options that then describe it."""
    if not options.combine_frames:
        raise InputError(
            f"there are {len(pictures)} inputs; give --combine-frames if they are frames of one "
            "scene, or use batch to restore each."
        )
    picture = joined(pictures, options.axes, names)
    return picture, replace(options, axes=picture.axes)


def open_source(image: Any, options: Options, surveys: Surveys | None = None) -> Source:
    """Frames that are combined are gone through, unless that was done before and gave `surveys`."""
    listed = isinstance(image, list | tuple) and len(image) > 0
    if listed and all(isinstance(each, str | os.PathLike | Picture) for each in image):
        names = [
            f"image {n}" if isinstance(each, Picture) else str(each)
            for n, each in enumerate(image, 1)
        ]
        image, options = open_pictures(list(map(as_picture, image)), options, names)
    if options.angles is not None:
        return open_sinogram(as_picture(image, "sinogram"), options)
    picture, factor = as_picture(image), options.upsample or 1
    named = options.combine_frames and picture.carried.view_axis is not None
    as_movie = None if named else _as_movie(picture, options)
    # Asking for frames says what an unnamed first axis is.
    axes = as_movie if as_movie and (options.combine_frames or options.temporal) else options.axes
    layout, notes = picture_layout(picture, axes)
    views = view_dimension(picture, layout) if options.combine_frames else None
    picture, layout = with_channels(picture, layout, options.channels, views)
    layout, mosaic_notes = with_mosaic(picture, layout, options.colour_mosaic)
    notes += mosaic_notes
    original, like = Map(picture.data, layout), replace(picture, axes=layout.axes)
    if views is not None:
        picture = as_views(picture)
        original, layout = frames_along(original, views)
    check_frames(original.layout.axes, options)
    if options.combine_frames and views is None:
        layout = layout.without("T")
    elif factor > 1 and not options.combine_frames:
        original = as_one_frame(original)
    maps: dict[str, Any] = {}
    for name in ("background", "exposure", "mask", "coverage", "truth"):
        given = getattr(options, name)
        if name == "background" and isinstance(given, numbers.Real):
            maps[name] = check_number(name, given, 0)
        elif given is not None:
            maps[name] = fit_map(
                name, given, finer_layout(layout, factor) if name == "truth" else layout
            )
    picture = replace(picture, axes=layout.axes)
    source = Source(picture, layout, original, notes=(*picture.notes, *notes), **maps)
    source = replace(source, first_axis_is_unnamed=as_movie is not None)
    if options.combine_frames or factor > 1 or options.channels:
        source = replace(source, like=like)
    if options.combine_frames or factor > 1:
        with limit_workers(options.workers):
            return enlarged(combined(source, options, surveys), factor)
    return replace(source, neighbours=Recent()) if options.temporal else source
