"""The places where a fit fails, in the file's own pixels."""

from collections.abc import Sequence

from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.layout import Layout, Region
from poissonrec.imaging.run.verdict import CELL, PATCH

Misfit = dict[str, float]
MOST_NAMED = 20


def placed(
    layout: Layout, frame: Shape, channels: Shape, core: Region, row: Sequence[float]
) -> Misfit:
    (ratio, z, y, x), period = row, layout.period
    channel, z = (channels[int(z)], 0) if len(channels) > 1 else (channels[0], z + core[0].start)
    misfit = {"x": int(x + core[2].start) * period, "y": int(y + core[1].start) * period}
    misfit |= {"z": int(z)} if layout.size("Z") > 1 else {}
    misfit |= {"channel": channel // period**2} if layout.channels > period**2 else {}
    misfit |= {"frame": layout.frame_number(frame)} if len(layout.frames) > 1 else {}
    return {**misfit, "ratio": round(ratio, 1)}


def worst(misfits: Sequence[Misfit]) -> list[Misfit]:
    """One for each place, though it fails in several planes, channels or frames."""
    kept = list[Misfit]()
    for each in sorted(misfits, key=lambda each: (-each["ratio"], *each.values())):
        apart = (max(abs(each[axis] - other[axis]) for axis in "xy") for other in kept)
        if len(kept) < MOST_NAMED and min(apart, default=CELL * PATCH) >= CELL * PATCH:
            kept.append(each)
    return kept
