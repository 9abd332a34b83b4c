"""How a method's iterates stand to the scene, which is all that the driver needs of it."""

from poissonrec import engine
from poissonrec.engine.parts import Array, Oracle
from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.solver.geometries import Buffers
from poissonrec.imaging.solver.recipes import Recipe, Round


class Stepper:
    """A method whose iterate is the scene itself, and which steps on whole gradients."""

    # The engine's steps in an iteration, and the iterations that do the work of one of these.
    steps, slowness = 1, 1.0
    # Whether the engine begins each round anew, and keeps the average.
    restarts = True
    # Whether a run of the usual length goes on until it has converged.
    goes_on = False

    def __init__(self, likelihood: Likelihood, recipe: Recipe) -> None:
        self.likelihood, self._recipe = likelihood, recipe
        self.oracle: Oracle = likelihood
        self._buffers = Buffers(likelihood.observation.operator.scene_shape)

    def takes(self, prior: Prior | None) -> bool:
        """Take the prior into its own steps if it can. There are then no rounds."""
        return False

    def begin(self, scene: Volume) -> engine.Restart:
        """Open a round, with the term that the likelihood now has."""
        floor, weight = self.likelihood.observation.floor, self.likelihood.begin_round()
        return engine.Restart(scene, self._recipe(Round(scene, weight, floor, self._buffers)))

    def scene(self, point: Array) -> Volume:
        return point

    def average(self, point: Array) -> Volume:
        return self.scene(point)

    def loss(self) -> float:
        """The KL loss where the iteration that has just ended began."""
        return self.likelihood.loss

    def ratios(self) -> Volume | None:
        """Its own estimate of `counts / model` at the solution, if it keeps one."""
        return None
