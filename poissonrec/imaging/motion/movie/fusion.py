"""Add to a frame the photons of its neighbours, wherever they show the same scene.

Neighbours come in rings of growing distance. Each is moved onto the frame, matched in brightness,
and cut out where it clearly differs. The ring as a whole then counts for less where it differs
faintly from what has been gathered, so every part of a frame finds its own reach in time.
"""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.motion.matching import Vector
from poissonrec.imaging.motion.movie.gathering import Gathering, Offer
from poissonrec.imaging.motion.movie.neighbour import Neighbour
from poissonrec.imaging.motion.movie.sharing import independent_share
from poissonrec.imaging.motion.movie.velocity import (
    ROUNDS,
    as_bright_as,
    local_velocity,
    shifts_at,
    straying,
)
from poissonrec.imaging.native.compiled import f32

# The distances in each ring. Far frames are judged in groups, which is quicker.
RINGS = (((1,),), ((2,), (3,)), ((4, 5, 6, 7),), (tuple(range(8, 16)),))
REACH = RINGS[-1][-1][-1]
# A ring of which less than this share is taken is the last.
LEAST_TAKEN = 0.15
# Parts are looked for out of line if a near frame differs by this much of the noise, on average.
STRAY_EXCESS = 0.08


class _Tracks:
    """Where each block of a frame lies in its neighbours."""

    def __init__(self, frame_at: Callable[[int], Neighbour], path: Mapping[int, Vector]) -> None:
        self._frame_at, self._path = frame_at, path
        near, own = (lag for lag in path if abs(lag) <= ROUNDS[-1][0]), frame_at(0).guides
        self._guides = {lag: as_bright_as(own, frame_at(lag).guides, path[lag]) for lag in near}
        self._velocity = local_velocity(self._guides, path)
        # How far parts had strayed from their course when last seen, before and after the frame.
        self._strayed = [np.zeros_like(self._velocity)] * 2

    def _course(self, lag: int) -> Volume:
        return shifts_at(lag, self._path[lag], self._velocity)

    def offer(self, gathering: Gathering, lags: list[int]) -> Offer | None:
        side, frame_at = lags[0] > 0, self._frame_at

        def along(strayed: Volume) -> Offer | None:
            return gathering.offer((frame_at(lag), self._course(lag) + strayed) for lag in lags)

        offer = along(self._strayed[side])
        if offer and lags[-1] in self._guides and offer.comparison.excess.mean() > STRAY_EXCESS:
            guides = self._guides[0], self._guides[lags[0]]
            self._strayed[side] = straying(*guides, self._course(lags[0]), self._strayed[side])
            return along(self._strayed[side])
        return offer


def _gathered(own: Observation, tracks: _Tracks, present: Mapping[int, Vector]) -> Gathering:
    gathering = Gathering(own)
    for groups in RINGS:
        sides = itertools.product(groups, (-1, 1))
        wanted = ([side * far for far in group if side * far in present] for group, side in sides)
        if not (ring := [lags for lags in wanted if lags]):
            break
        gained = gathering.add_ring(tracks.offer(gathering, lags) for lags in ring)
        # Frames may alternate, so the nearest ring does not speak for the next.
        if gained < LEAST_TAKEN * sum(map(len, ring)) and groups != RINGS[0]:
            break
    gathering.keep_own_events()
    return gathering


def fuse(
    own: Observation, frame_at: Callable[[int], Neighbour], path: Mapping[int, Vector]
) -> tuple[Observation, float]:
    """An observation of the frame's scene times a number of frames, and that number.

    `path` has the drift to each neighbour that there is, by its lag.
    """
    rate, depth = _gathered(own, _Tracks(frame_at, path), path).rate_and_depth()
    seen = own.weights > 0
    depth *= independent_share(own, frame_at, path, depth / np.where(seen, own.weights, 1))
    gained = depth[seen] / own.weights[seen]
    frames = float(np.mean(gained)) if gained.size else 1.0
    if frames < 1.01:
        return own, 1.0
    counts, background = rate * depth, None
    if own.background is not None:
        background = own.background * depth / np.where(seen, own.weights, np.inf)
        counts += background
    fused = replace(
        own,
        counts=np.maximum(counts, 0),
        exposure=depth / f32(frames),
        exposure_follows_scene=True,
        background=background,
        pedestal=own.pedestal * frames,
        read_variance=own.read_variance * frames,
        floor=max(own.floor * frames, TINY) if own.floor > TINY else TINY,
        level=own.level * frames,
    )
    return fused, frames
