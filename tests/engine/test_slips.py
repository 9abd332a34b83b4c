"""What a caller may get wrong."""

import numpy as np
import pytest

from poissonrec import InputError
from poissonrec.engine import Constant, Euclidean, Method, MirrorDescent, Problem, Stop, solve


def descend(oracle, start, step=0.5):
    return solve(Problem(oracle, start), Method(Euclidean(), Constant(step), MirrorDescent()), 120)


@pytest.mark.parametrize("start", [[0, 1], np.array([0, 1]), (0.0, 1.0)])
def test_lists_and_integers_are_converted(start):
    assert descend(lambda x: list(x - 2.5), start).last == pytest.approx([2.5, 2.5])


def test_slips_are_named():
    with pytest.raises(InputError, match=r"shape \(3, 1\) for a point of shape \(3,\)"):
        descend(lambda x: x[:, None], np.ones(3))
    with pytest.raises(InputError, match="what the oracle returned"):
        descend(lambda x: None, np.ones(3))
    with pytest.raises(InputError, match="step is -1"):
        descend(lambda x: x, np.ones(3), step=-1)


def test_a_run_that_grows_without_bound_diverges_and_a_distant_solution_does_not():
    assert descend(lambda x: x, np.ones(3), step=3).stop is Stop.DIVERGED
    assert descend(lambda x: x - 1e35, np.ones(3)).stop is Stop.ITERATIONS
