"""A frame among its neighbours. Each is prepared once, and kept while it is within reach."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from poissonrec.imaging.data.recent import Recent
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.motion.cells import CELL, noise_share
from poissonrec.imaging.motion.matching import Match, match
from poissonrec.imaging.motion.movie.fusion import REACH, fuse
from poissonrec.imaging.motion.movie.neighbour import Neighbour
from poissonrec.imaging.motion.movie.path import drift_path, is_cut
from poissonrec.imaging.motion.movie.velocity import COARSE

KEPT_FRAMES = 2 * REACH + 2


class Movie:
    """One window of one group of channels through time. `key` tells it from others in `recent`."""

    def __init__(
        self, measure: Callable[[int], Observation], length: int, recent: Recent, key: Hashable
    ) -> None:
        self._measure, self._length, self._recent, self._key = measure, length, recent, key
        # Threads work on frames that follow each other, and each has memory for all its neighbours.
        self._most = KEPT_FRAMES + recent.users() - 1

    def _neighbour(self, time: int) -> Neighbour:
        def make() -> Neighbour:
            return Neighbour.of(self._measure(time))

        return self._recent.get("frames", (self._key, time), make, self._most)

    def _step(self, time: int) -> Match | None:
        """From this frame to the next; None at a cut."""
        first, second = self._neighbour(time), self._neighbour(time + 1)
        step = match(first.landmarks, second.landmarks, [np.zeros(3)])
        step = replace(
            step, shift=step.shift * CELL, precision=step.precision / np.outer(CELL, CELL)
        )
        noise = noise_share(COARSE, len(first.landmarks) > 1)
        return None if is_cut(first.guides[1], second.guides[1], noise, step.shift) else step

    def fused(self, time: int, own: Observation) -> tuple[Observation, float]:
        """The frame with its neighbours' photons, in units of so many frames."""
        earlier = range(time - 1, max(time - REACH, 0) - 1, -1)
        steps = {}
        for side in (earlier, range(time, min(time + REACH, self._length - 1))):
            for at in side:
                key, measure = (self._key, at), partial(self._step, at)
                if (step := self._recent.get("steps", key, measure, self._most)) is None:
                    break
                steps[at - time] = step
        return fuse(own, cache(lambda lag: self._neighbour(time + lag)), drift_path(steps))
