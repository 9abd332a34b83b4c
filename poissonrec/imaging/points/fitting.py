"""The fluxes and places that fit the counts best, by Fisher scoring on the engine.

The smooth light is held stiff meanwhile: it is the local mean of what the points leave over.
"""

import numpy as np
from numpy.typing import NDArray

from poissonrec import engine
from poissonrec.engine.parts import Array
from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.smoothing import smooth, weighted_smooth
from poissonrec.imaging.points.stamps import PointImager, Points

# The smooth light changes over this many widths of the PSF, and over at most this many pixels.
SKY_WIDTHS, WIDEST_SKY = 2.0, 12.0
# No PSF is known better than this share of its light, which tests of a bright point allow for.
# Its faint rim is known even less well, so that light is first spread by its own width.
PSF_ERROR = 0.02
# One step moves a point by at most this many widths, and leaves it this share of its flux.
LONGEST_MOVE, LEAST_KEPT = 0.25, 0.2
DAMPING, LEAST_PHOTONS = 1e-3, 1e-3
# The fit has settled when no step is more than this many of its own standard errors.
SETTLED = 0.1


class PointField(engine.Geometry):
    """The model at the last points asked about. It is the oracle, and its metric the geometry."""

    def __init__(self, observation: Observation) -> None:
        self.observation, self.imager = observation, PointImager(observation.operator)
        self.exposure = observation.weights
        if observation.saturated is not None:
            self.exposure = self.exposure * (1 - observation.saturated)
        self.noise_power = observation.spectrum.power_through(self.imager.core)
        self.sky_width = min(SKY_WIDTHS * float(self.imager.widths[1:].mean()), WIDEST_SKY)
        # The points' light at an exposure of 1, and the variance that a wrong PSF adds to it.
        self._rate = self.doubt = np.zeros_like(observation.counts)
        self._last_step = np.inf
        self._mean_of_rest(np.ones_like(self._rate))

    def _mean_of_rest(self, trust: Volume) -> None:
        observation, light = self.observation, self.observation.weights * self._rate
        trust = trust * (self.exposure > 0)
        rest = (observation.signal - light) * trust
        sky = weighted_smooth(rest, self.exposure * trust, self.sky_width, observation.deep)
        sky *= observation.weights
        if observation.background is not None:
            sky += observation.background
        # Expected counts: all but the points', and all.
        self.smooth = np.maximum(sky, np.float32(LEAST_PHOTONS))
        self.model = self.smooth + light

    @property
    def residual(self) -> Volume:
        return np.asarray((self.observation.counts - self.model) * (self.exposure > 0))

    def weighting(self, *, forgiving: bool = False) -> tuple[Volume, Volume]:
        """What each pixel says of a rate added to it: the score, and the precision."""
        variance = self.model + self.doubt if forgiving else self.model
        weight = self.exposure / variance
        return weight * self.residual, weight * self.exposure

    def place(self, points: Points) -> None:
        self._rate = self.imager.light(points)
        light = self.observation.weights * self._rate
        spread = smooth(light, float(self.imager.sigmas[1:].mean()), 0 in self.imager.free)
        self.doubt = np.square(PSF_ERROR * np.maximum(light, spread))
        # With a photon added, or a dark sky would be read only where there is no light at all.
        sky = self.smooth + 1
        self._mean_of_rest(sky / (sky + light + self.doubt))

    def __call__(self, points: Array) -> Array:
        """The gradient by each flux, and by each flux times a move."""
        from poissonrec.imaging.points.information import information

        self.place(np.asarray(points, float))
        stamps, (score, precision) = self.imager.stamps(np.asarray(points, float)), self.weighting()
        self._metric = information(stamps, precision)
        return np.asarray(np.einsum("ptzyx,pzyx->pt", stamps.images, -stamps.cut(score)), float)

    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        diagonal, imager = self._metric.diagonal(), self.imager
        damped = self._metric + sparse.diags_array(DAMPING * diagonal + 1e-30, format="csc")
        change = -step * spsolve(damped, gradient.ravel()).reshape(gradient.shape)
        self._last_step = float(np.max(abs(change.ravel()) * np.sqrt(diagonal)))
        moved, flux, axes = point.copy(), point[:, :1], np.array(imager.free)
        moved[:, :1] = np.maximum(flux + change[:, :1], LEAST_KEPT * flux)
        longest = LONGEST_MOVE * imager.widths[axes]
        places = point[:, axes + 1] + np.clip(
            change[:, 1:] / np.maximum(flux, moved[:, :1]), -longest, longest
        )
        moved[:, axes + 1] = places.clip(*(bound[axes] for bound in imager.bounds))
        return moved

    def fit(self, points: Points, iterations: int) -> Points:
        if len(points):
            solution = engine.solve(
                engine.Problem(self, points),
                engine.Method(self, engine.Constant(1.0), engine.MirrorDescent()),
                iterations,
                averaging=False,
                callback=lambda _: self._last_step < SETTLED,
            )
            points = np.asarray(solution.last, float)
        self.place(points)
        return points

    def errors(self, points: Points) -> NDArray[np.float64]:
        """Standard errors, laid out as the points are."""
        from poissonrec.imaging.points.information import information, variances

        errors = np.zeros_like(points)
        if len(points):
            observation, (_, precision) = self.observation, self.weighting()
            # A pedestal beyond the read noise's own adds counts but no noise.
            quiet = (observation.pedestal - observation.read_variance) * observation.weights
            precision /= np.maximum(1 - quiet / self.model, np.float32(0.1))
            matrix = information(self.imager.stamps(points), precision / self.noise_power)
            own = np.sqrt(variances(matrix, points[:, 1:] / self.imager.widths))
            errors[:, 0] = own[:, 0]
            errors[:, np.array(self.imager.free) + 1] = own[:, 1:] / points[:, :1]
        return errors
