"""The points in a reading."""

from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import TINY
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.model.overlay import over_scene
from poissonrec.imaging.points.found import Found, no_points, without_points
from poissonrec.imaging.points.stamps import PointImager
from poissonrec.imaging.settings import Group
from poissonrec.imaging.solver.fit import fit
from poissonrec.imaging.solver.methods import method_of

# Enough plain steps to explain the bright things, which is all that their picture needs.
ROUGH_STEPS = 30


def pictured(observation: Observation) -> Observation:
    """Frames with blurs of their own, as the one picture in which points are looked for."""
    if observation.operator.overlays or not observation.operator.is_local:
        return observation
    rough = fit(Likelihood(observation), method_of("lr"), None, ROUGH_STEPS)
    return over_scene(observation, rough.scene)


def _as_seen(found: Found, observation: Observation) -> Found:
    """The points of its picture, in an observation's own values."""
    if found.light is None:
        return replace(found, rest=observation)
    operator = observation.operator
    light = PointImager(operator).light(found.points[found.apart]) * observation.weights
    under = found.rest.operator.crop(found.rest.pilot)
    others = np.maximum(observation.expected(operator.extend(under)), np.float32(TINY))
    rest = without_points(observation, light, others, np.zeros_like(light))
    return replace(found, light=light, rest=rest)


def channel_points(model: Group, observation: Observation) -> Found:
    if not model.has_points:
        return no_points(observation)
    from poissonrec.imaging.points.search import find_points

    found = find_points(picture := pictured(observation))
    return found if picture is observation else _as_seen(found, observation)
