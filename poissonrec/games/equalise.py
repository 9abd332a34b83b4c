"""Exact strategies from approximate ones, once it is clear which moves are played."""

import numpy as np
from numpy.typing import NDArray

from poissonrec.engine.parts import Array

# Above this many moves, least squares costs more than the iterations that it would save.
_LEAST_SQUARES_LIMIT = 200


def _indifferent(
    payoffs: Array, mix: Array, moves: NDArray[np.intp], replies: NDArray[np.intp]
) -> Array:
    """The mix of `moves` (rows) nearest to `mix` against which all the `replies` pay alike."""
    block = payoffs[np.ix_(moves, replies)].T
    system = np.block([[block, -np.ones((len(replies), 1))], [np.ones(len(moves)), 0]])
    wanted = np.append(np.zeros(len(replies)), 1)
    unknowns = np.append(mix[moves], np.median(block @ mix[moves]))
    miss = wanted - system @ unknowns
    if len(moves) <= _LEAST_SQUARES_LIMIT:
        units = np.abs(system).max(axis=1)
        unknowns += np.linalg.lstsq(system / units[:, None], miss / units)[0]
    else:
        unknowns += np.linalg.solve(system, miss)
    exact = np.zeros_like(mix)
    exact[moves] = np.maximum(unknowns[:-1], 0)
    exact /= exact.sum()
    return exact


def equalised(payoffs: Array, point: Array) -> list[Array]:
    """Candidates for the equilibrium: each player makes the other indifferent among its moves.

    Some equilibrium has a square table of moves played (Shapley and Snow 1950). The players may
    not yet agree on its size, so while that is cheap each one's count is tried, with the likeliest
    moves.
    """
    row, column = np.split(point, [len(payoffs)])
    rows = np.lexsort((-(payoffs @ column), -row))
    columns = np.lexsort((row @ payoffs, -column))
    played = np.count_nonzero(row), np.count_nonzero(column)
    if max(played) <= _LEAST_SQUARES_LIMIT:
        shapes = {played, *((size, size) for size in played if size <= min(payoffs.shape))}
    else:
        shapes = {played} if played[0] == played[1] else set()
    candidates = []
    for height, width in sorted(shapes):
        try:
            first = _indifferent(payoffs, row, rows[:height], columns[:width])
            second = _indifferent(payoffs.T, column, columns[:width], rows[:height])
        except np.linalg.LinAlgError:
            continue
        candidates.append(np.concatenate([first, second]))
    return candidates
