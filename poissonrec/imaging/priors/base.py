"""What the solver needs from a prior."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import ProximalTerm

# The level below which a scene is held, given the scene as it is so far.
Floor = Callable[[Volume], Volume]


@dataclass(frozen=True)
class PriorSettings:
    strength: float = 1.0
    # Whether colours or neighbouring sections are cleaned together, where a prior has the choice.
    joint: bool = True
    floor: Floor | None = None


class Prior(ABC):
    """A prior step between rounds of a method: splitting, in which the method fits the data."""

    # The rounds it needs, and the accelerated Lucy-Richardson iterations that settle one.
    rounds: int
    steps: int

    @abstractmethod
    def start(self) -> Volume:
        """The scene to begin from."""

    @abstractmethod
    def anchor(self, scene: Volume, done: int, rounds: int) -> tuple[Volume, ProximalTerm]:
        """Where the next round begins and what it is drawn to, after `done` of `rounds`."""

    def rounds_within(self, iterations: int, slowness: float) -> int:
        """How many rounds a given number of iterations is cut into."""
        return min(self.rounds, iterations)
