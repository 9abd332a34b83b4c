"""The points of an observation, and what is left of it for the smooth scene."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Floats, Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.points.drawing import draw
from poissonrec.imaging.points.stamps import Points

FLAGS = ("saturated", "blended", "extended", "edge")
QUALITIES = ("significance", "misfit", *FLAGS)


@dataclass(frozen=True)
class Found:
    points: Points
    errors: Points
    # A column for each of `QUALITIES`.
    qualities: Floats
    # Which are taken out of the scene. The others are only listed.
    apart: NDArray[np.bool_]
    # Those points' expected counts, and the observation as it would be without them.
    light: Volume | None
    rest: Observation

    @cached_property
    def drawn(self) -> tuple[Volume | float, Volume | float]:
        """The points as pixels of the frame, and the variance of those."""
        if self.light is None:
            return 0.0, 0.0
        return draw(
            self.points[self.apart], self.errors[self.apart], self.rest.operator.frame_shape
        )

    def over(self, scene: Volume) -> Volume:
        """The whole scene, given its smooth part."""
        if self.light is not None:
            scene = scene.copy()
            self.rest.operator.crop(scene)[...] += self.drawn[0]
        return scene

    def as_background(self, observation: Observation) -> Observation:
        if self.light is None:
            return observation
        given = observation.background
        return replace(observation, background=self.light if given is None else given + self.light)


def without_points(
    observation: Observation, light: Volume, others: Volume, doubt: Volume
) -> Observation:
    """What the model leaves over in a pixel is shared out by the variances of its parts. Without
    `doubt` in the PSF, that is a step of expectation-maximisation."""
    model, saturated = light + others, observation.saturated
    counts = others * (observation.counts + doubt) / (model + doubt) * (observation.weights > 0)
    if saturated is not None:
        # A pixel that a point has filled says nothing of the light under it.
        filled = (saturated > 0) & (light > others)
        counts, saturated = np.where(filled, others, counts), saturated * ~filled
    return replace(observation, counts=counts.astype(np.float32), saturated=saturated)


def no_points(observation: Observation) -> Found:
    return Found(
        np.zeros((0, 4)),
        np.zeros((0, 4)),
        np.zeros((0, len(QUALITIES))),
        np.zeros(0, bool),
        None,
        observation,
    )
