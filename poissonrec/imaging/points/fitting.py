"""The fluxes and places that fit the counts best, by Fisher scoring on the engine.

The smooth light is held stiff meanwhile: it is the local mean of what the points leave over.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from poissonrec import engine
from poissonrec.engine.parts import Array
from poissonrec.imaging.data.arrays import Floats, Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.smoothing import smooth, weighted_smooth
from poissonrec.imaging.points.stamps import PointImager, Points

# The smooth light changes over this many widths of the PSF, and over at most this many pixels.
SKY_WIDTHS, WIDEST_SKY = 2.0, 12.0
# No PSF is known better than this share of its light, which tests of a bright point allow for.
# Its faint rim is known even less well, so that light is first spread by its own width.
PSF_ERROR = 0.02
# Its real error is read off so many points, whose noise must be under this share of their light.
MOST_COMPARED, SHOWN_ERROR, MOST_ERROR = 40, 0.08, 0.15
# Between these widths in pixels, a PSF comes to be sampled well enough to be moved exactly.
ALIASED = 1.2, 2.2
# A core that lacks this share of its light is that of a pair or a galaxy, and is not compared.
HOLLOW = 0.06
# One step moves a point by at most this many widths, and changes its flux by at most this factor.
LONGEST_MOVE, LEAST_KEPT = 0.25, 0.2
DAMPING, LEAST_PHOTONS = 1e-3, 1e-3
# The fit has settled when no step is more than this many of its own standard errors.
SETTLED = 0.1


class PointField(engine.Geometry):
    """The model at the last points asked about. It is the oracle, and its metric the geometry."""

    def __init__(self, observation: Observation) -> None:
        self.observation, self.imager = observation, PointImager(observation.operator)
        self.exposure = observation.weights
        if observation.saturated is not None and observation.saturated.any():
            from scipy import ndimage

            # Charge that overflows ends in a pixel beside the full ones.
            self.exposure = self.exposure * (
                1 - ndimage.maximum_filter(observation.saturated, (1, 3, 3))
            )
        self.noise_power = observation.spectrum.power_through(self.imager.core)
        self.sky_width = min(SKY_WIDTHS * float(self.imager.widths[1:].mean()), WIDEST_SKY)
        # Expected counts: the points', and the field's departure from smooth light under them. And
        # the variance that a wrong PSF may add.
        self.light = self.relief = self.doubt = np.zeros_like(observation.counts)
        # By what share of their light the brightest points are seen to differ from the PSF.
        narrowest = self.imager.widths[1:].min()
        self.psf_error = self._aliased = float(np.interp(narrowest, ALIASED, (MOST_ERROR, 0)))
        # How often each kind of field has been found under a point.
        self.textures_seen: Floats | float = 0.0
        self._last_step = np.inf
        self._mean_of_rest(np.ones_like(self.light))

    @property
    def tolerance(self) -> float:
        return math.hypot(PSF_ERROR, self.psf_error)

    def _mean_of_rest(self, trust: Volume) -> None:
        observation = self.observation
        trust = trust * (self.exposure > 0)
        rest = (observation.signal - self.light) * trust
        sky = weighted_smooth(rest, self.exposure * trust, self.sky_width, observation.deep)
        sky *= observation.weights
        if observation.background is not None:
            sky += observation.background
        self.smooth = np.maximum(sky, np.float32(LEAST_PHOTONS))
        self.others = np.maximum(self.smooth + self.relief, LEAST_KEPT * self.smooth)
        self.model = self.others + self.light
        vars(self).pop("variance", None)

    def blurred(self, volume: Volume, sigmas: float) -> Volume:
        return smooth(volume, sigmas * float(self.imager.sigmas[1:].mean()), 0 in self.imager.free)

    @cached_property
    def variance(self) -> Volume:
        """Of each pixel's photons, which at a rim are more than the smooth light."""
        rest = self.blurred((self.observation.counts - self.light) * (self.exposure > 0), 2)
        return np.maximum(self.smooth, rest) + self.light

    def weighting(self) -> tuple[Volume, Volume]:
        """What each pixel says of a rate added to it: the score, and the precision."""
        weight = self.exposure / self.model
        return weight * (self.observation.counts - self.model), weight * self.exposure

    def place(self, points: Points) -> None:
        self.light = light = self.observation.weights * self.imager.light(points)
        self.doubt = np.square(
            np.float32(self.tolerance) * np.maximum(light, self.blurred(light, 1))
        )
        # With a photon added, or a dark sky would be read only where there is no light at all.
        sky = self.smooth + 1
        self._mean_of_rest(sky / (sky + light + self.doubt))

    def lay_relief(self, points: Points, reliefs: Volume) -> None:
        """Where stamps overlap, each has a say by its point's light."""
        if not len(points):
            self.relief = np.zeros_like(self.light)
            return
        stamps = self.imager.stamps(points)
        says = abs(stamps.images[:, 0]) / self.imager.core.max() + np.float32(0.02)
        total, weight = (stamps.added(each) for each in (says * reliefs, says))
        self.relief = total / np.maximum(weight, np.float32(0.02))

    def hidden(self, points: Points) -> tuple[Floats, Floats]:
        """Each point's share of light on full pixels, and how many widths aside those lie."""
        stamps = self.imager.stamps(points)
        lost = stamps.cut(self.observation.weights - self.exposure) > 0
        count = np.maximum(lost.sum((1, 2, 3)), 1)[:, None]
        middles = np.einsum("pzyx,azyx->pa", lost, np.indices(lost.shape[1:])) / count
        aside = (middles + stamps.corners - points[:, 1:]) / self.imager.widths
        return (stamps.images[:, 0] * lost).sum((1, 2, 3), float), np.linalg.norm(aside, axis=1)

    def measure_psf_error(self, points: Points) -> None:
        """From the best-fitting of those bright enough to show a few per cent."""
        stamps = self.imager.stamps(points[np.argsort(-points[:, 0])[:MOST_COMPARED]])
        seen = np.maximum(stamps.images[:, 0], 0) * (stamps.cut(self.exposure) > 0)
        left, noise = (
            self.observation.counts - self.smooth - self.light,
            self.noise_power * self.variance,
        )
        parts = left**2 - noise, self.light**2, noise, left, self.light
        excess, light, noise, gained, core = (
            (seen * stamps.cut(p)).sum((1, 2, 3), float) for p in parts
        )
        shown = (light * SHOWN_ERROR**2 > noise) & (gained > -HOLLOW * core)
        share = np.quantile((excess - 0.3 * noise)[shown] / light[shown], 0.4) if shown.any() else 0
        self.psf_error = float(np.clip(math.sqrt(max(share, 0)), self._aliased, MOST_ERROR))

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
        moved[:, :1] = np.clip(
            flux + change[:, :1], LEAST_KEPT * flux, np.maximum(flux, 1) / LEAST_KEPT
        )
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
            quiet = observation.surplus * observation.weights
            precision /= np.maximum(1 - quiet / self.model, np.float32(0.1))
            matrix = information(self.imager.stamps(points), precision / self.noise_power)
            own = np.sqrt(variances(matrix, points[:, 1:] / self.imager.widths))
            errors[:, 0] = own[:, 0]
            errors[:, np.array(self.imager.free) + 1] = own[:, 1:] / points[:, :1]
        return errors
