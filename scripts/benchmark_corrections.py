"""Measure what each correction is worth, by leaving it out on a case that needs it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from benchmarks import scenes
from benchmarks.common import Image, Rows, Sections, photographs, real
from scipy import ndimage

import poissonrec
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.run.driver import held_in_memory, prepare, run_into

PSF, PRIORS = "gaussian:1.6", ("learned", "tv")
# The counts, their PSF, and the figure that a result is judged by.
Case = tuple[Image, str | None, Callable[[Image], float]]
section = Sections(__doc__)


def with_and_without(case: Case, prior: str, left_out: set[str]) -> list[float]:
    """The prior's strength is chosen once, so that only the corrections differ."""
    counts, psf, figure = case
    options = Options(psf=psf, prior=prior)
    source = open_source(counts, options)
    whole, figures = prepare(source, options, held_in_memory(options)), []
    solver: Any = whole.settings.groups[0].solver
    for kept in (solver.corrections, tuple(set(solver.corrections) - left_out)):
        group = replace(whole.settings.groups[0], solver=replace(solver, corrections=kept))
        image = np.empty(counts.shape, np.float32)
        run_into(image, source, replace(whole, settings=replace(whole.settings, groups=(group,))))
        figures.append(figure(image))
    return figures


def star_flux(photons: float, sky: float, psf: str | None) -> Case:
    rate, apertures = scenes.star_grid(photons, sky)
    counts = np.random.default_rng(0).poisson(rate)

    def light(image: Image) -> float:
        return (image[apertures] - image[~apertures].mean()).sum()

    return counts, psf, lambda image: 100 * (light(image) / light(counts) - 1)


def moat() -> Case:
    """Objects that are a little wider than the PSF, and so are not fitted as points."""
    rate = ndimage.gaussian_filter(scenes.star_grid(1e6, 300)[0][:120, :120], 1.0)
    return np.random.default_rng(0).poisson(rate), PSF, lambda x: (300 - x.min()) / np.sqrt(300)


def total_flux() -> Case:
    counts = poissonrec.simulate(scenes.noise_scenes()[1], 1).observed
    return counts, None, lambda image: 100 * (image.sum() / counts.sum() - 1)


def hollow() -> Case:
    distance = np.hypot(*(np.indices((96, 96)) - 48))
    rate = ndimage.gaussian_filter(np.where(distance < 12, 510.0, 51), 1.6)
    counts = np.random.default_rng(0).poisson(rate).clip(0, 255)
    return counts, PSF, lambda image: 100 * (image[distance < 4].mean() / 510 - 1)


def frame(name: str) -> Case:
    truth = real(f"{name}_truth.png")
    return real(f"{name}_noisy.png"), None, lambda x: poissonrec.psnr(x, truth, data_range=255)


def photograph(psf: str | None) -> Case:
    made = poissonrec.simulate(photographs()[0], 30, psf)
    return made.observed, psf, lambda image: poissonrec.psnr(image, made.truth)


@section(
    "The worth of each correction",
    "Left out",
    "Figure",
    *(f"`{prior}` {kept}" for prior in PRIORS for kept in ("with", "without")),
)
def worth() -> Rows:
    every = "sky, sources, flux, hollows, texture"
    for names, figure, case in (
        ("sky", "Moat round a small object of a million photons, in deviations of the sky", moat()),
        (
            "sources",
            "Flux error of stars of 300 photons on a sky of 20, %",
            star_flux(300, 20, None),
        ),
        ("flux", "Error of the whole flux at peak 1, %", total_flux()),
        ("hollows", "Error at the centre of a saturated disc, %", hollow()),
        ("texture", "PSNR of the real widefield actin frame", frame("widefield_actin")),
        ("texture", "PSNR of the real widefield nuclei frame", frame("widefield_nuclei")),
        (every, "PSNR of a photograph at peak 30", photograph(None)),
        (every, "The same, deblurred", photograph(PSF)),
    ):
        left_out = set(names.split(", "))
        cells = (cell for prior in PRIORS for cell in with_and_without(case, prior, left_out))
        yield ["all" if names == every else names, figure, *cells]


if __name__ == "__main__":
    section.main()
