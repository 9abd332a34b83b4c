"""What the solver needs from a prior."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.model.proximal import ProximalTerm

# The level below which a scene is held, given the scene as it is so far.
Floor = Callable[[Volume], Volume]


@dataclass(frozen=True)
class StrengthSearch:
    """The strengths that are tried on held-out photons, going downhill from the usual one.

    Attributes:
        usual: Where the search starts.
        factor, reach: Trials lie this factor apart, and at most so many from the start. A reach of
            0 trusts the usual strength.
        leaning: The choice is this many factors weaker than the best trial.
        settles: Whether each trial also finds its count of iterations.

    Example:
        >>> from poissonrec.imaging import StrengthSearch
        >>> StrengthSearch(usual=0.5, factor=2).at(-1)
        0.25
    """

    usual: float = 1.0
    factor: float = 2.5
    reach: int = 9
    leaning: float = 0.0
    settles: bool = False

    def at(self, step: float) -> float:
        return float(f"{float(f'{self.usual:.3g}') * self.factor**step:.3g}")


class Prior(ABC):
    """What is known of a scene. A method fits the data in rounds, and a prior opens each.

    A subclass needs only `term`. Each run has a shallow copy of the prior, on which `strength` is
    set, and `observation`, whose `pilot` is a smooth first guess of the scene. Scenes are float32
    arrays of planes, rows and columns, in photons, and run past the frame where there is blur.

    Example:
        >>> import numpy as np, poissonrec
        >>> from poissonrec.imaging import Prior, ProximalTerm
        >>> class Flat(Prior):
        ...     def term(self, scene, done, rounds):
        ...         return ProximalTerm.towards(np.full_like(scene, scene.mean()), self.strength)
        >>> counts = np.random.default_rng(0).poisson(20, (32, 32))
        >>> result = poissonrec.reconstruct(counts, prior=Flat())
        >>> result.prior, bool(result.image.std() < 1)
        ('Flat', True)
    """

    # The rounds that it needs, and the accelerated Lucy-Richardson iterations that settle one.
    rounds, steps = 12, 6
    # The measured peak of memory for each pixel of the scene, with Lucy-Richardson.
    pixel_bytes = 110
    # Whether it runs the network, and whether it can clean planes either together or apart.
    is_trained = may_join_planes = False
    title = "own prior"
    # Set for each run; `joint` chooses between those two, and `floor` holds a sky.
    observation: Observation
    strength: float
    joint: bool
    floor: Floor | None

    def __str__(self) -> str:
        return type(self).__name__

    def search(self, observation: Observation) -> StrengthSearch:
        """Where its strength is looked for."""
        return StrengthSearch()

    def begun(
        self,
        observation: Observation,
        strength: float,
        joint: bool = True,
        floor: Floor | None = None,
    ) -> Self:
        """Its copy for one run."""
        run = copy.copy(self)
        vars(run).update(observation=observation, strength=strength, joint=joint, floor=floor)
        run.prepare()
        return run

    def prepare(self) -> None:  # noqa: B027
        """Set up whatever a run keeps from round to round."""

    def start(self) -> Volume:
        """The scene to begin from."""
        return self.observation.pilot

    @abstractmethod
    def term(self, scene: Volume, done: int, rounds: int) -> ProximalTerm:
        """What the next round is drawn to, given the scene after `done` of `rounds`."""

    def rounds_within(self, iterations: int, slowness: float) -> int:
        """How many rounds a given number of iterations is cut into."""
        return min(self.rounds, iterations)
