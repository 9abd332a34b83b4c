"""Spots in cells and in real frames, stars in real fields, and `measure`."""

import resource
import time
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from astropy.stats import sigma_clipped_stats
from benchmarks.common import Image, Rows, Sections, data_folder
from benchmarks.spots import PSF, SIGMA, Spotted, in_cells, in_frame
from photutils.detection import DAOStarFinder
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.feature import blob_log

import poissonrec

section = Sections(__doc__)
PHOTONS = {"gain": 1, "offset": 0, "read_noise": 0}
# The list does not depend on the prior, so a quick one serves.
QUICK = {"prior": "tv", "strength": 0.1, "iterations": 2, "sources": True}
MOST_FALSE = 0.05


def daofind(image: Image, threshold: float, width: float) -> Image:
    with warnings.catch_warnings(action="ignore"):
        found = DAOStarFinder(threshold, width)(image)
    return np.zeros((0, 2)) if found is None else np.array([found.columns[2], found.columns[1]]).T


def _tally(field: Spotted, places: Image) -> tuple[int, int, int]:
    rows = field.rows(places)
    return int((rows >= 0).sum()), len(places) - len(set(rows[rows >= 0])), len(rows)


def _shares(tallies: Iterable[tuple[int, int, int]]) -> tuple[float, float]:
    found, false, all_spots = np.sum(list(tallies), 0)
    return found / all_spots, false / max(found + false, 1)


def peers_at_best(fields: list[Spotted]) -> Iterator[float]:
    """The most that each finds with few false, over its widths and thresholds."""

    def log(image: Image, height: float, width: float) -> Image:
        return blob_log(image, width, width, 1, threshold=height)[:, :2]

    def dao(image: Image, height: float, width: float) -> Image:
        return daofind(image, 2 * height, 2.355 * width)

    even = [2 * np.sqrt(field.values + 0.375) for field in fields]
    for finder in (log, dao):
        scores = [
            _shares(_tally(f, finder(e, height, width)) for f, e in zip(fields, even, strict=True))
            for width in (1.0, 1.3, 1.6)
            for height in np.geomspace(0.8, 7, 16)
        ]
        yield 100 * max([0, *(found for found, false in scores if false <= MOST_FALSE)])


def _fluxes(fields: list[Spotted], tables: list[Image]) -> tuple[float, float]:
    ratios, misses = [], []
    for field, table in zip(fields, tables, strict=True):
        rows = field.rows(np.column_stack([table["y"], table["x"]]))
        own, truth = table[rows[rows >= 0]], field.fluxes[rows >= 0]
        ratios += list(own["flux"] / truth)
        misses += list((own["flux"] - truth) / own["flux_error"])
    return float(np.median(ratios)), float(np.sqrt(np.mean(np.square(misses))))


@section(
    "Spots in simulated cells",
    *("Photons", "Texture", "Found %", "False %", "Flux / true", "Real / stated"),
    *("`blob_log` %", "photutils %"),
)
def cells() -> Rows:
    for fine in (False, True):
        for level in (5, 30, 100, 300):
            fields = [in_cells(seed, level, fine) for seed in (11, 12)]
            tables = [
                poissonrec.reconstruct(f.values, PSF, **PHOTONS, **QUICK).sources for f in fields
            ]
            places = (np.column_stack([table["y"], table["x"]]) for table in tables)
            found, false = _shares(map(_tally, fields, places))
            figures = 100 * found, 100 * false, *_fluxes(fields, tables), *peers_at_best(fields)
            yield level, "fine" if fine else "broad", *figures


@section(
    "Spots added to real frames", "Frame", "Found %", "False %", "Flux / true", "Real / stated"
)
def frames() -> Rows:
    for path in sorted(data_folder().glob("real/*_noisy.*")):
        frame = poissonrec.read_image(path).data[:256, :256].astype(float)
        before = poissonrec.reconstruct(frame, PSF, **QUICK)
        (camera,) = before.settings.cameras
        variance = camera.variance(ndimage.gaussian_filter(frame, 2)) * camera.spectrum.coarse_power
        field = in_frame(frame, camera.gain, variance)
        table = poissonrec.reconstruct(field.values, PSF, settings=before, **QUICK).sources
        places = np.column_stack([table["y"], table["x"]])
        # What the frame was listed with before is its own, and neither found nor false.
        own = KDTree(np.column_stack([before.sources["y"], before.sources["x"]]))
        new = (own.query(places)[0] > 2) | (KDTree(field.places).query(places)[0] < 2)
        found, false = _shares([_tally(field, places[new])])
        yield f"`{path.name}`", 100 * found, 100 * false, *_fluxes([field], [table])


@section("Real star fields", "Field", "photutils' stars", "Listed %", "Rows", "Flux / catalogue's")
def sky() -> Rows:
    for name in ("sdss_g", "m67_plate", "horsehead_plate", "spitzer"):
        picture = poissonrec.read_image(data_folder() / "sky" / f"{name}.fits")
        table = poissonrec.reconstruct(picture, "auto", sources=True).sources
        tree, image = KDTree(np.column_stack([table["y"], table["x"]])), np.nan_to_num(picture.data)
        peaks = image - ndimage.median_filter(image, 15).astype(float)
        stars, ratios = daofind(peaks, 12 * sigma_clipped_stats(peaks)[2], 2 * SIGMA), ""
        if (path := data_folder() / "sky" / f"{name}_catalogue.csv").exists():
            known = np.genfromtxt(path, delimiter=",", names=True)
            ours = table["flux"][tree.query(np.column_stack([known["y"], known["x"]]))[1]]
            ratios = ", ".join(
                f"{q:.2f}" for q in np.percentile(ours / known["flux"], [16, 50, 84])
            )
        yield (
            f"`{name}.fits`",
            len(stars),
            100 * np.mean(tree.query(stars)[0] < 2),
            len(table),
            ratios,
        )


@section("Measuring", "Job", "Flux / true", "Plain sum / true", "Real / stated", "CPU s", "MB")
def measure() -> Rows:
    rng = np.random.default_rng(0)
    for side, count in ((101, 1), (101, 200)):
        labels = np.kron(np.arange(1, side**2 + 1).reshape(side, side), np.ones((10, 10), int))
        rate = ndimage.gaussian_filter(np.where(labels % 2, 2.0, 20.0), SIGMA, mode="nearest")
        counts = np.array([rng.poisson(rate).astype(np.uint8) for _ in range(count)])
        started = time.process_time()
        table = poissonrec.measure(counts, regions=labels, psf=PSF, axes="TYX", **PHOTONS)
        costs = (
            time.process_time() - started,
            round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3),
        )
        dim, plain = table[table["region"] % 2 == 1], counts[:, labels % 2 == 1].mean() / 2
        scatter = float(np.std((dim["flux"] - 200) / dim["flux_error"]))
        yield (
            f"{side**2:,} cells, {count} frame(s)",
            float(dim["flux"].mean() / 200),
            plain,
            scatter,
            *costs,
        )


if __name__ == "__main__":
    section.main()
