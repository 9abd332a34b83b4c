"""Measure tomography and combined frames against scikit-image and SciPy; print a Markdown table.

python scripts/benchmark_tomography.py
"""

from itertools import chain

import numpy as np
from benchmarks.common import Image, Rows, print_table, real, seconds
from scipy.ndimage import gaussian_filter
from skimage.data import shepp_logan_phantom
from skimage.transform import iradon, iradon_sart, radon, resize

import poissonrec
from poissonrec.imaging import FrameStream, tomography
from poissonrec.imaging.data.arrays import as_volume
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.operators.radon import Radon

FILTERS = ("ramp", "shepp-logan", "cosine", "hamming", "hann")
RELAXATIONS, MOST_SWEEPS = (0.015, 0.05, 0.15), 60
# The cell creeps during the series, so it matters which frames are combined.
FRAMES = {"the first": slice(8), "the last": slice(-8, None), "every seventh": slice(None, None, 7)}


def phantom(size: int) -> Image:
    return np.asarray(resize(shepp_logan_phantom(), (size, size), anti_aliasing=True))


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


def main() -> None:
    frames = (combined_frames(chosen, which) for which, chosen in FRAMES.items())
    rows = chain(quality(), speed(), *frames)
    header = ("Case", "poissonrec", "Peer, at its best", "Peer's figure", "Lead")
    print_table("Tomography and frames", header, rows)


if __name__ == "__main__":
    main()
