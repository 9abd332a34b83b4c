"""The points in a reading."""

from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.points.found import Found, no_points
from poissonrec.imaging.settings import Group


def channel_points(model: Group, observation: Observation) -> Found:
    if not model.has_points:
        return no_points(observation)
    from poissonrec.imaging.points.search import find_points

    return find_points(observation)
