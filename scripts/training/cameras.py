"""Whole simulated frames with the truth about their noise, for the noise reader."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import imagecodecs
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from poissonrec.imaging.camera import filters
from poissonrec.imaging.camera.blocks import cut_blocks, summarise_blocks, varying
from poissonrec.imaging.camera.estimator import LEAST_BLOCKS
from poissonrec.imaging.camera.filters import Plane
from poissonrec.imaging.camera.patches import LEAST_PATCHES, usable_patches
from poissonrec.imaging.camera.spectrum import COSINES, band_powers
from poissonrec.imaging.camera.transfer import measure_transfer

from .noises import Processing, band_limited, random_processing
from .scenes import Pool, clean_patch, log_uniform

MIX = (0.42, 0.38, 0.1, 0.04, 0.06)


class Frame(NamedTuple):
    """Each bin's features and log variance; the image's log spectrum, correlation and excess."""

    features: NDArray[np.float32]
    variances: NDArray[np.float32]
    whole: NDArray[np.float32]


def _scene(rng: Generator, pool: Pool) -> Plane:
    size = int(rng.choice([64, 96, 160, 256], p=[0.07, 0.15, 0.3, 0.48]))
    scene = clean_patch(rng, pool, size, MIX).astype(float)
    if size == 256 and rng.random() < 0.3:
        scene = np.pad(scene, (0, 200), "symmetric")
    if rng.random() < 0.3:
        scene = ndimage.gaussian_filter(scene, log_uniform(rng, 0.5, 3))
    if rng.random() < 0.15:
        # A few objects on an empty background.
        sky = np.quantile(scene, rng.uniform(0.3, 0.85))
        scene = ndimage.gaussian_filter((scene - sky).clip(0), 1) + sky * log_uniform(rng, 0.1, 1.5)
    return scene


def _saved(rng: Generator, values: Plane, clean: Plane, jpeg: bool) -> tuple[Plane, Plane]:
    """As an 8-bit picture: stretched, perhaps gamma-encoded, rounded, and perhaps compressed."""
    top = np.quantile(values, 0.999) * log_uniform(rng, 0.9, 2.5) + 1e-9
    gamma = rng.choice([1, 0.45], p=[0.75, 0.25]) if clean.mean() > 8 else 1
    lift = rng.uniform(0, 12)
    values, clean = (
        (lift + 240 * np.maximum(p / top, 0) ** gamma).clip(0, 255) for p in (values, clean)
    )
    values = np.rint(values)
    if jpeg:
        encoded = imagecodecs.jpeg_encode(
            values.astype(np.uint8, order="C"), level=int(rng.integers(60, 96))
        )
        values = imagecodecs.jpeg_decode(encoded).astype(float)
    return values, clean


def _colour_camera(rng: Generator) -> Processing:
    """A colour camera interpolates its mosaic, takes off the finest noise and sharpens the rest."""
    steps = (
        partial(
            band_limited,
            cutoff=rng.uniform(0.2, 0.42),
            steepness=rng.uniform(3, 14),
            norm=rng.uniform(1, 2.5),
        ),
        partial(filters.sharpened, amount=rng.uniform(0, 0.6)),
    )
    return Processing(steps, floor=log_uniform(rng, 0.03, 0.3))


def _colour_blotches(rng: Generator, variance: Plane) -> Plane:
    """It smooths the hue's noise much more, which shows in one colour, most in the dark."""
    widths = log_uniform(rng, 0.9, 2.8) * np.exp(rng.normal(0, 0.15, 2))
    blotches = ndimage.gaussian_filter(rng.normal(size=variance.shape), widths, mode="wrap")
    usual = np.median(variance) + 1e-9
    return rng.uniform(0, 2.2) * blotches * np.sqrt(usual * (variance / usual) ** rng.uniform(0, 1))


def random_frame(rng: Generator, pool: Pool) -> Frame | None:
    correlated = rng.random() < 0.55
    jpeg = correlated and rng.random() < 0.08
    processing = random_processing(rng) if correlated and not jpeg else Processing()
    if processing.steps and rng.random() < 0.1:
        enlarge = (filters.enlarged, filters.drizzled)[rng.integers(2)]
        processing = replace(processing, steps=(partial(enlarge, factor=rng.uniform(2, 3.4)),))
    elif processing.steps and rng.random() < 0.12:
        processing = Processing((partial(filters.scanned, lag=rng.uniform(0.33, 0.7)),))
    if colour_camera := bool(processing.steps) and rng.random() < 0.25:
        processing = _colour_camera(rng)
    peaks = (2, 1000) if correlated else (0.1, 1e5) if rng.random() < 0.4 else (2, 1000)
    rate = _scene(rng, pool) * log_uniform(rng, *peaks)
    depth = np.ones_like(rate)
    if rng.random() < 0.05:
        depth[:, : rng.integers(len(rate))] = log_uniform(rng, 2, 20)
    excess = min(rng.uniform(0.05, 1.5), 1) * (rng.random() < 0.3)
    counts = rng.poisson(rate * depth)
    counts = (rng.gamma(counts / excess, excess) if excess else counts) / depth
    read = log_uniform(rng, 0.03, 10) * (rng.random() < 0.5)
    values = processing.filter(counts + rng.normal(0, read, rate.shape))
    values += processing.added(rng, rate.shape) * np.sqrt(rate + read**2)
    if colour_camera:
        values += _colour_blotches(rng, rate + read**2)
    clean = processing.filter(rate)
    if jpeg or rng.random() < 0.25:
        values, clean = _saved(rng, values, clean, jpeg)
    noise = values - clean
    if rng.random() < 0.1:
        # Hot and cold pixels and cosmic rays are not the noise.
        places = tuple(
            rng.integers(len(rate), size=(2, int(rate.size * log_uniform(rng, 1e-4, 2e-3))))
        )
        values[places] += rng.choice([-1, 1]) * rng.exponential(
            log_uniform(rng, 4, 50) * noise.std(), len(places[0])
        )
    blocks, patches = cut_blocks([values]), usable_patches([values], None)
    if (usable := varying(blocks)).sum() < LEAST_BLOCKS or len(patches.mean) < LEAST_PATCHES:
        return None
    bins, powers = (
        summarise_blocks(blocks[usable], measure_transfer(patches)),
        band_powers(cut_blocks([noise])[usable]),
    )
    spectra = np.array([powers[members].mean(0) for members in bins.members]) + 1e-20
    variances = np.average(spectra, axis=1, weights=COSINES)
    spectrum = np.average(spectra / variances[:, None], 0, [len(each) for each in bins.members])
    whole = [*np.log(spectrum + 1e-3) * correlated, correlated, excess]
    return Frame(bins.features, np.log(variances / bins.unit).astype(np.float32), np.float32(whole))
