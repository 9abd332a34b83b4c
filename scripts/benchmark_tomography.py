"""Measure tomography and combined frames against their peers; print Markdown tables.

python scripts/benchmark_tomography.py [SECTION...]
"""

import resource
import time
from collections import defaultdict
from functools import partial
from itertools import chain

import numpy as np
from benchmarks.common import Image, Rows, Sections, real, seconds
from experiments.emission import RADII, body, osem, phantom, scan
from scipy.ndimage import gaussian_filter
from skimage.transform import iradon, iradon_sart, radon

import poissonrec
from poissonrec.imaging import FrameStream, tomography
from poissonrec.imaging.data.arrays import as_volume
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.operators.radon import Radon

section = Sections(__doc__)
BLUR, DRAWS = 1.3, 4
FILTERS = ("ramp", "shepp-logan", "cosine", "hamming", "hann")
RELAXATIONS, MOST_SWEEPS = (0.015, 0.05, 0.15), 60
# The cell creeps during the series, so it matters which frames are combined.
FRAMES = {"the first": slice(8), "the last": slice(-8, None), "every seventh": slice(None, None, 7)}


def best_iradon(counts: Image, angles: Image, truth: Image) -> tuple[float, str]:
    """Negative values are set to zero, which can only help."""
    return max(
        (poissonrec.psnr(iradon(counts, angles, filter_name=name).clip(0), truth), f"{name} filter")
        for name in FILTERS
    )


def best_sart(counts: Image, angles: Image, truth: Image) -> tuple[float, str]:
    """Each relaxation runs, kept non-negative, until its score falls."""
    trials = []
    for relaxation in RELAXATIONS:
        image, previous = None, -np.inf
        for sweep in range(1, MOST_SWEEPS + 1):
            image = iradon_sart(counts, angles, image, clip=(0, np.inf), relaxation=relaxation)
            if (score := poissonrec.psnr(image, truth)) < previous:
                break
            previous = score
            trials.append((score, f"{sweep} iterations, relaxation {relaxation}"))
    return max(trials)


def quality() -> Rows:
    angles = np.linspace(0, 180, 120, endpoint=False)
    truth = phantom(160)
    truth *= 60 / radon(truth, angles).mean()
    counts = np.random.default_rng(0).poisson(radon(truth, angles)).astype(float)
    ours = poissonrec.psnr(tomography(counts).image, truth)
    title = "Shepp-Logan, 160 x 160, 120 angles, 60 counts a bin: PSNR"
    for name, peer in (("iradon", best_iradon), ("iradon_sart", best_sart)):
        theirs, setting = peer(counts, angles, truth)
        lead = f"{ours - theirs:.2f} dB"
        yield [title, f"{ours:.2f} dB", f"`{name}`, {setting}", f"{theirs:.2f} dB", lead]
        title = ""


def speed() -> Rows:
    angles, picture = np.arange(180.0), phantom(256).astype(np.float32)
    operator = Radon(angles, 256, circle=True)
    theirs = seconds(lambda: iradon(radon(picture, angles), angles, filter_name=None), 5)
    titles = {
        1: "Projection and back-projection, 256 x 256, 180 angles: one core",
        None: "all cores",
    }
    for workers, title in titles.items():
        with limit_workers(workers):
            ours = seconds(lambda: operator.back_project(operator.project(as_volume(picture))), 5)
        peer = "`radon`, unfiltered `iradon`"
        mine, other = (f"{1000 * taken:.1f} ms" for taken in (ours, theirs))
        yield [title, mine, peer, other, f"{theirs / ours:.1f} times"]


def combined_frames(chosen: slice, which: str) -> Rows:
    frames, stream = real("confocal_counts_50_frames.tif"), FrameStream()
    for frame in frames[chosen]:
        stream.add(frame)
    mean, others = frames[chosen].mean(0), np.delete(frames, chosen, axis=0)

    def loss(image: Image) -> float:
        """At the floor that suits the image best, since a zero would rule a photon out."""
        floored = (np.maximum(image, floor) for floor in np.geomspace(1e-4, 0.3, 8))
        best = min(floored, key=lambda rate: poissonrec.kl_loss(others.mean(0), rate))
        return poissonrec.kl_loss(others, np.broadcast_to(best, others.shape)) / others.size

    ours = loss(stream.estimate().image)
    smoothed, width = min((loss(gaussian_filter(mean, w)), w) for w in np.arange(0.3, 4, 0.1))
    title = f"Eight confocal frames, {which}: KL loss a pixel on the other {len(others)}"
    for peer, theirs in (("their mean", loss(mean)), (f"smoothed, sigma {width:.1f}", smoothed)):
        yield [title, f"{ours:.5f}", peer, f"{theirs:.5f}", f"{theirs - ours:.5f}"]
        title = ""


@section(
    "Tomography and frames", "Case", "poissonrec", "Peer, at its best", "Peer's figure", "Lead"
)
def peers() -> Rows:
    frames = (combined_frames(chosen, which) for which, chosen in FRAMES.items())
    return chain(quality(), speed(), *frames)


@section(
    "Shepp-Logan, 256 x 256, 180 views, 200 counts a bin, `tv` of strength 0.15",
    *("Run", "Passes", "CPU seconds", "Gap, %", "From the minimiser, %", "dB"),
)
def convergence() -> Rows:
    rates, truth = scan(phantom(256), 180, 200)
    counts = np.random.default_rng(0).poisson(rates)
    run = partial(tomography, counts, prior="tv", strength=0.15, plain=True, workers=1)
    least = run(tolerance=5e-4)
    for name, given in {
        "the default": {},
        "`--method lr`": {"method": "lr"},
        "`--method lr --iterations 120`": {"method": "lr", "iterations": 120},
    }.items():
        taken, result = seconds(partial(run, **given), clock=time.process_time), run(**given)
        apart = np.linalg.norm(result.image - least.image) / np.linalg.norm(least.image)
        score = poissonrec.psnr(result.image, truth)
        yield name, result.iterations, taken, 100 * (result.gap or 0), 100 * apart, score
    yield "the minimiser", least.iterations, "", 0.05, "", poissonrec.psnr(least.image, truth)


@section(
    f"A detector blur of {BLUR} bins, 128 x 128, 120 views: PSNR in dB",
    *("Slice", "Counts a bin", "The default", "Its prior", "Best OSEM", "Its setting"),
)
def blurred() -> Rows:
    for name, picture in (("Shepp-Logan", phantom(128)), ("Body", body()[0])):
        for level in (30, 300):
            rates, truth = scan(picture, 120, level, BLUR)
            counts = np.random.default_rng(0).poisson(rates)
            ours = tomography(counts, psf=f"gaussian:{BLUR}", truth=truth)
            best = max((poissonrec.psnr(image, truth), how) for how, image in osem(counts, BLUR))
            yield name, level, ours.psnr, ours.prior, *best


@section(
    "Lesions of twice the body's level at 100 counts a bin: the contrast that is recovered, %",
    *("Reconstruction", "Noise, %", *(f"Radius {r}" for r in RADII), "OSEM at that noise"),
)
def lesions() -> Rows:
    picture, spots, quiet = body()
    rates, truth = scan(picture, 120, 100, BLUR)
    level, ours, theirs = truth[quiet].mean(), defaultdict(list), defaultdict(list)
    for counts in np.random.default_rng(0).poisson(rates, (DRAWS, *rates.shape)):
        for prior in ("auto", "learned", "hessian", "roughness"):
            ours[prior].append(tomography(counts, psf=f"gaussian:{BLUR}", prior=prior).image)
        for how, image in osem(counts, BLUR):
            theirs[how].append(image)

    def measured(images: list[Image]) -> list[float]:
        """A quiet pixel's deviation over the draws, and the mean excess within the lesions."""
        stack = np.array(images) / level
        noise, around = np.sqrt(stack[:, quiet].var(0, ddof=1).mean()), stack[:, quiet].mean()
        return [100 * noise, *(100 * (stack[:, spot].mean() / around - 1) for spot in spots)]

    settings = [measured(images) for images in theirs.values()]
    for prior, images in ours.items():
        noise, *kept = measured(images)
        quietest = max(noise, min(each[0] for each in settings))
        best = np.max([each[1:] for each in settings if each[0] <= quietest], axis=0)
        yield f"`{prior}`", f"{noise:.1f}", *map(round, kept), ", ".join(f"{n:.0f}" for n in best)
    how = min(theirs, key=lambda how: np.square(theirs[how] - truth).mean())
    noise, *kept = measured(theirs[how])
    yield f"OSEM at its best PSNR: {how}", f"{noise:.1f}", *map(round, kept), ""


@section("64 slices of 128 x 128, 128 views, on one core", "Prior", "CPU seconds", "Peak MB", "dB")
def volume() -> Rows:
    """The memory is the whole process's, so run this section alone."""
    y, x = np.indices((128, 128)) - 64
    radii = 60 * np.sqrt(1 - np.linspace(-0.9, 0.9, 64) ** 2)
    truth = np.array([phantom(128) * (np.hypot(x, y) < radius) for radius in radii]) * 4
    rates = np.array([radon(plane, np.arange(128) * 180 / 128) for plane in truth])
    counts, started = np.random.default_rng(0).poisson(rates), time.process_time()
    result = tomography(counts, workers=1)
    taken, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    yield result.prior, taken, peak // 1000, poissonrec.psnr(result.image, truth)


if __name__ == "__main__":
    section.main()
