"""Turn a source's frames into one image of each scene, and say what was done to them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from poissonrec.imaging.camera.known import stated_camera
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.sampled import measure_camera
from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.frames import CombinedFrames
from poissonrec.imaging.data.joining import Frames, some_frames
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.motion.stack.series import Series, blocks
from poissonrec.imaging.motion.stack.sum import FrameSum
from poissonrec.imaging.motion.stack.survey import Survey, survey
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.elements import known_camera, with_pinhole
from poissonrec.imaging.reading.placing import described, stated_poses
from poissonrec.imaging.reading.samples import sample_planes, usual_value

# A frame of one value is a dropped one if the others have at least this many pixels of another.
LEAST_VARIED = 30
# The survey's camera is measured on this many frames.
CAMERA_FRAMES = 3
MOST_NAMED = 8


@dataclass(frozen=True)
class Surveyed:
    """What was found out about one scene's frames, in a form that other processes can use."""

    survey: Survey
    cameras: tuple[Camera, ...]
    exposures: tuple[float, ...]
    empty: tuple[int, ...]


Surveys = Mapping[Shape, Surveyed]


def _with_frames(source: Source, array: Any) -> Map:
    layout = source.original.layout
    return Map(array, replace(layout, shape=tuple(array.shape)))


def _varied(source: Source, frame: Shape) -> int:
    """How many pixels are unlike their channel's first, counted until there are plenty."""
    count = 0
    for channel in range(source.layout.channels):
        first = None
        for block in blocks(source.layout.volume):
            values = source.original.read(frame, channel, block)
            values = values[np.isfinite(values)]
            first = values[0] if first is None and values.size else first
            if (count := count + int(np.count_nonzero(values != first))) >= LEAST_VARIED:
                return count
    return count


def _surveyed(source: Source, options: Options, scene: Shape) -> Surveyed:
    layout, channels = source.original.layout, range(source.layout.channels)
    varied = [_varied(source, layout.at_time(scene, time)) for time in range(layout.size("T"))]
    telling = np.median([count for count in varied if count] or 0) >= LEAST_VARIED
    empty = tuple(time for time, count in enumerate(varied) if telling and not count)
    times = [time for time in range(len(varied)) if time not in empty]
    few = [(source.original.array, time) for time in times[:: -(-len(times) // CAMERA_FRAMES)]]
    sampled, stated = (
        _with_frames(source, Frames(few, layout.axes.index("T"))),
        stated_camera(source.picture),
    )
    cameras = tuple(
        measure_camera(
            sample_planes(sampled, c, source),
            replace(known_camera(source, options, c), stated=stated),
        )
        for c in channels
    )
    exposures = tuple(usual_value(source, "exposure", channel) for channel in channels)
    series = Series(source, scene, cameras, exposures, stated_poses(source, options))
    found = survey(series, times, options.transforms is not None)
    return Surveyed(found, cameras, exposures, empty)


def _listed(items: Iterable[object]) -> str:
    names = list(map(str, items))
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _notes(found: Surveyed, length: int) -> list[str]:
    """Frames are counted from 1, as viewers do."""
    members, notes = found.survey.members, []
    unlike = set(range(length)) - {member.time for member in members} - set(found.empty)
    for times, why in ((found.empty, "no image"), (sorted(unlike), "nothing of the others' scene")):
        if times:
            frames = (
                f"Frame {times[0] + 1}"
                if len(times) == 1
                else f"Frames {_listed(t + 1 for t in times)}"
            )
            verbs = ("shows", "was") if len(times) == 1 else ("show", "were")
            notes.append(f"{frames} of {length} {verbs[0]} {why}, and {verbs[1]} left out.")
    counts = {member.time + 1: sum(map(len, member.outliers.values())) for member in members}
    if worst := sorted(filter(counts.get, counts), key=lambda frame: -counts[frame]):
        notes.append(
            "Pixels that show something in one frame only, such as a cosmic ray, a satellite or a "
            f"bad pixel, were left out: {_listed(f'{counts[f]} in frame {f}' for f in worst)}."
        )
    if partial := [f"{m.unrecorded} in frame {m.time + 1}" for m in members if m.unrecorded]:
        notes.append(f"Pixels that were not recorded were left out: {_listed(partial)}.")
    if not found.survey.alike:
        notes.append(
            "The frames differ in exposure or sky, and were weighed accordingly; the result has "
            f"the levels of frame {members[0].time + 1}."
        )
    return notes


def combined(source: Source, options: Options, surveys: Surveys | None) -> Source:
    layout, scenes = source.original.layout, source.layout.frames
    surveys = surveys or {scene: _surveyed(source, options, scene) for scene in scenes}
    used = [{member.time for member in found.survey.members} for found in surveys.values()]
    everywhere, axis = set.intersection(*used) or used[0], layout.axes.index("T")
    frames = some_frames(source.original.array, axis, sorted(everywhere))
    sums = {
        scene: FrameSum(Series(source, scene, found.cameras, found.exposures), found.survey)
        for scene, found in surveys.items()
    }
    stacks, count = {}, len(everywhere)
    if any(times != everywhere for times in used) or not all(
        f.survey.is_plain for f in surveys.values()
    ):
        stacks = sums
        count = max(round(np.mean([stack.frames for stack in stacks.values()])), min(count, 2))
    notes = [
        f"Image {number}: {note}" if len(scenes) > 1 else note
        for number, found in enumerate(surveys.values(), 1)
        for note in _notes(found, layout.size("T"))
    ]
    if source.picture.carried.has_elements and options.combine_frames:
        source, notes = with_pinhole(source, any(f.survey.moves for f in surveys.values()))
    poses = [{m.time: m.pose for m in found.survey.members} for found in surveys.values()]
    placed = [described(own.get(t), layout) for own in poses for t in range(layout.size("T"))]
    return replace(
        source,
        picture=replace(source.picture, data=CombinedFrames(frames, axis)),
        original=_with_frames(source, frames),
        combined=count,
        notes=(*source.notes, *notes),
        surveys=surveys,
        stacks=stacks,
        sums=sums,
        shifts=[each and each["shift"] for each in placed] if options.combine_frames else None,
        rotations=[each and each["rotation"] for each in placed]
        if options.combine_frames
        else None,
    )
