"""What is measured in a tile besides its picture: the point sources and each pixel's error."""

from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.data.layout import Layout, Region
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.points.found import Found, no_points
from poissonrec.imaging.reading.reading import ChannelModel, Reading
from poissonrec.imaging.run.catalogue import Rows, source_rows
from poissonrec.imaging.solver.estimator import SolverSettings
from poissonrec.imaging.solver.uncertainty import scene_variance


def channel_points(model: ChannelModel, observation: Observation) -> Found:
    if not model.has_points:
        return no_points(observation)
    from poissonrec.imaging.points.search import find_points

    return find_points(observation)


def listed_sources(
    seen: Reading,
    found: Found,
    model: ChannelModel | None,
    layout: Layout,
    place: tuple[Shape, Region, Region],
) -> list[Rows]:
    """A scene that was restored without points has them fitted now, for the list alone."""
    if model is None:
        return []
    if not model.has_points:
        operator = model.operator(seen.values.shape, place[1], layout.volume)
        blurred = replace(seen.observation, operator=operator)
        found = channel_points(replace(model, has_points=True), blurred)
    points, errors = (each / (seen.frames, 1, 1, 1) for each in (found.points, found.errors))
    return [source_rows(points, errors, layout, model, place)]


def standard_error(
    seen: Reading, model: ChannelModel, solver: SolverSettings, found: Found, scene: Volume
) -> Volume:
    """Half of what the file's values span over one standard error each way."""
    cameras = model.cameras
    error = np.sqrt(scene_variance(found.rest, solver, scene) + found.drawn[1]) / seen.frames
    frame = seen.observation.operator.crop(found.over(scene)) / seen.frames
    planes = zip(cameras, *(np.split(each, len(cameras)) for each in (frame, error)), strict=True)
    spans = [
        (camera.to_values(at + by) - camera.to_values(at - by)) / 2
        if camera.curve
        else camera.gain * by
        for camera, at, by in planes
    ]
    return np.where(seen.blank, np.float32(np.nan), np.concatenate(spans))
