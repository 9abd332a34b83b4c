"""Tell those who restore a movie frame by frame that its frames could help each other."""

from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.data.sampling import spread_windows
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.motion.bands import detail_of
from poissonrec.imaging.motion.matching import match

PIXELS = 192 * 192
LEAST_FRAMES, LEAST_UNNAMED = 3, 8
# Frames show one scene if they match by this many standard deviations, and are this alike.
SURE, ALIKE = 6.0, 0.5
# Their contrasts are also within this factor, which sections in and out of focus are not.
CONTRAST = 1.6


def _show_one_scene(first: Volume, second: Volume) -> bool:
    one, other = (float(picture.std(dtype=float)) for picture in (first, second))
    if not max(one, other) < CONTRAST * min(one, other):
        return False
    found = match(first / np.float32(one), second / np.float32(other), [np.zeros(3)])
    return found.significance > SURE and found.likeness > ALIKE


def movie_notes(source: Source) -> list[str]:
    if source.neighbours is not None or source.surveys is not None:
        return []
    layout, named = source.layout, "T" in source.layout.axes
    if not named and source.first_axis_is_unnamed:
        layout = replace(layout, axes="T" + layout.axes[1:])
    length = layout.size("T")
    if length < (LEAST_FRAMES if named else LEAST_UNNAMED):
        return []
    movie = Map(source.original.array, layout)
    scene, region = spread_windows(layout.without("T"), PIXELS, 1, 1)[0]
    # A faint frame shows too little alone, so a few are added up.
    run = min(max(length // 6, 1), 3)

    def picture(start: int) -> Volume:
        frames = (layout.at_time(scene, time) for time in range(start, start + run))
        channels = range(layout.channels)
        total = sum(movie.read(f, c, region).astype(float) for f in frames for c in channels)
        return detail_of(np.asarray(total, np.float32))

    middle = (length - run) // 2
    # Sections that follow each other are alike as well, but distant ones are not.
    others = [middle + run] if named else [0, length - run]
    own = picture(middle)
    if not all(_show_one_scene(own, picture(other)) for other in others):
        return []
    if named:
        return [
            "The frames were restored apart, though they are much alike; --temporal restores each "
            "with its neighbours, and leaves less noise."
        ]
    return [
        "The first axis looks like time. If it is, --temporal restores each frame with its "
        f"neighbours and follows their motion, and --axes {layout.axes} keeps them apart."
    ]
