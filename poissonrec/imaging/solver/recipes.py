"""What a method's recipe is given, and the check on a user's own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from poissonrec import engine
from poissonrec.engine.parts import Array, Geometry, Move, Oracle, Scheme, StepRule
from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.data.parts import blaming, checked_array, name_of
from poissonrec.imaging.solver.geometries import Buffers


@dataclass(frozen=True)
class Round:
    """What a recipe knows when a round starts. A recipe turns it into an `engine.Method`.

    Attributes:
        start: The scene, in photons.
        weight: The exposure behind each pixel. A step of 1 in the entropy with these weights is
            about one of Lucy-Richardson's.
        floor: The scene stays above this.
        buffers: Arrays for the compiled geometries to step into.

    Example:
        >>> import numpy as np, poissonrec
        >>> from poissonrec import engine
        >>> def entropic(at):
        ...     return engine.Method(
        ...         engine.Entropy(at.weight), engine.Constant(0.8), engine.Accelerated()
        ...     )
        >>> counts = np.random.default_rng(0).poisson(20, (32, 32))
        >>> poissonrec.reconstruct(counts, "gaussian:1", method=entropic, prior="tv").method
        'entropic'
    """

    start: Volume
    weight: Volume
    floor: float
    buffers: Buffers

    @property
    def photons(self) -> float:
        """The photons that the start accounts for."""
        return float((self.weight * self.start).sum(dtype=np.float64))


Recipe = Callable[[Round], engine.Method]


@dataclass(frozen=True)
class _Checked(Scheme[Any], StepRule):
    """Whatever its precision, the method hands on float32 scenes that are above the floor."""

    method: engine.Method
    part: str
    at: Round

    def _scene(self, point: Array) -> Volume:
        return np.maximum(
            checked_array(self.part, point, self.at.start.shape), np.float32(self.at.floor)
        )

    def size(self, iteration: int, residuals: float) -> float:
        with blaming(self.part):
            step = float(self.method.step.size(iteration, residuals))
        if not 0 < step < math.inf:
            raise InputError(f"{self.part} asked for a step of {step}; it must be above 0.")
        return step

    def residual(self, move: Move, geometry: Geometry) -> float:
        with blaming(self.part):
            return self.method.step.residual(move, geometry)

    def begin(self, point: Array, geometry: Geometry) -> Any:
        with blaming(self.part):
            return self.method.scheme.begin(point.copy(), geometry)

    def advance(
        self, state: Any, oracle: Oracle, geometry: Geometry, step: float
    ) -> tuple[Any, Move]:
        with blaming(self.part):
            state, move = self.method.scheme.advance(
                state, lambda x: oracle(self._scene(x)), geometry, step
            )
            return state, replace(move, after=self._scene(move.after))

    def averaged(self, move: Move) -> tuple[Array, float]:
        with blaming(self.part):
            return self.method.scheme.averaged(move)


@dataclass(frozen=True)
class OwnRecipe:
    recipe: Recipe

    def __str__(self) -> str:
        return name_of(self.recipe)

    def __call__(self, at: Round) -> engine.Method:
        with blaming(part := f"the method {self}"):
            method = self.recipe(at)
        if not isinstance(method, engine.Method):
            raise InputError(f"{part} returned {type(method).__name__}, not an engine.Method.")
        checked = _Checked(method, part, at)
        return engine.Method(method.geometry, checked, checked)
