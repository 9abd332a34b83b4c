import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from poissonrec.imaging.decide.heldout import HeldOut
from poissonrec.reports import contest, filters, unseen

CAMERA = ("--gain", 1, "--offset", 0)


def compare(cli, *arguments):
    answer = cli("compare", *arguments, "-o", "page.html", "--json", "--overwrite").json
    return answer, {row["method"]: row for row in answer["methods"]}


def test_every_row_beats_the_input_and_agrees_with_deconvolve(cli, files):
    given = ("blurred.npy", "--psf", "gaussian:1.2", "--truth", "truth.npy", *CAMERA)
    answer, rows = compare(cli, *given)
    assert set(rows) == set(contest.LABELS)
    assert all(row["error"] is None and row["settings"] for row in rows.values())
    scores = [row["psnr"] for row in answer["methods"]]
    assert scores == sorted(scores, reverse=True)
    assert (answer["measure"], answer["best"]) == ("psnr", answer["methods"][0]["method"])
    assert all(row["psnr"] > rows["input"]["psnr"] + 1 for n, row in rows.items() if n != "input")

    alone = cli("deconvolve", *given, "--method", "rmd", "--prior", "tv", "--json").json
    for key in ("psnr", "ssim", "kl", "iterations"):
        assert rows["rmd"][key] == pytest.approx(alone[key], rel=1e-4)
    assert rows["input"]["psnr"] == pytest.approx(alone["psnr_input"])


def test_a_baseline_gets_its_best_setting(cli, files, scene):
    from scipy.ndimage import gaussian_filter

    _, rows = compare(cli, "noisy.npy", "--truth", "truth.npy", "--methods", "gaussian", *CAMERA)
    noisy = np.load("noisy.npy").astype(float)
    errors = [np.mean((gaussian_filter(noisy, s) - scene) ** 2) for s in np.arange(0.3, 3, 0.02)]
    assert rows["gaussian"]["psnr"] == pytest.approx(10 * np.log10(40**2 / min(errors)), abs=0.05)


def test_without_a_truth_the_perfect_fit_comes_last(cli, files):
    answer, rows = compare(cli, "noisy.npy", "--methods", "input,gaussian,lr", *CAMERA)
    assert (answer["measure"], answer["best"]) == ("held_out_loss", "lr")
    assert rows["input"]["kl"] < 1e-3 < rows["lr"]["kl"]
    assert answer["methods"][-1]["method"] == "input"
    assert rows["lr"]["psnr"] is None
    assert "is best by the likelihood of held-out photons" in Path("page.html").read_text("utf-8")


def test_held_out_photons_reach_no_tuning_and_no_fit(cli, files, monkeypatch):
    """Other photons to score on must change the scores, and none of the scored pictures."""
    scored = []

    def run(extra):
        class Spied(HeldOut):
            def __init__(self, whole, seed):
                super().__init__(whole, seed)
                whole.counts[::, ::2] += extra
                self._unseen[::, ::2] += extra

            def losses(self, scene, **options):
                scored.append(scene.copy())
                return super().losses(scene, **options)

        monkeypatch.setattr(unseen, "HeldOut", Spied)
        return compare(cli, "noisy.npy", "--methods", "gaussian,lr", *CAMERA)[1]

    plain, changed = run(0), run(9)
    assert all(changed[name]["held_out_loss"] > 2 * plain[name]["held_out_loss"] for name in plain)
    np.testing.assert_array_equal(scored[:2], scored[2:])


def test_means_over_images_and_peaks_are_the_same_in_json_and_csv(cli, files, scene):
    np.save("=1+1.npy", scene.T)
    peaks = ("--peak", "5,20", "--peak", 80)
    answer, rows = compare(cli, "truth.npy", "=1+1.npy", *peaks, "--methods", "input,gaussian")
    images = answer["images"]
    assert [(i["image"], i["peak"]) for i in images] == [
        (name, peak) for name in ("truth.npy", "=1+1.npy") for peak in (5, 20, 80)
    ]
    each = [row["psnr"] for i in images for row in i["methods"] if row["method"] == "input"]
    assert np.diff(each[:3]) == pytest.approx([6, 6], abs=0.5)
    assert rows["input"]["psnr"] == pytest.approx(np.mean(each))

    lines = list(csv.DictReader(Path(answer["csv"]).read_text().splitlines()))
    assert [float(line["psnr"]) for line in lines] == [
        row["psnr"] for group in (*images, answer) for row in group["methods"]
    ]
    assert {line["image"] for line in lines} == {"truth.npy", "'=1+1.npy", ""}


def test_a_failing_method_is_a_row_that_says_why(cli, files, monkeypatch):
    def broken(photons, setting):
        raise MemoryError("no room")

    usual = filters.BASELINES["gaussian"]
    failing = replace(usual, variants=(replace(usual.variants[0], apply=broken),))
    monkeypatch.setitem(filters.BASELINES, "gaussian", failing)
    methods = ("--methods", "gaussian,skimage-wiener,input")
    outcome = cli("compare", "truth.npy", "--peak", 9, *methods, "-o", "page.html")
    assert outcome.status == 0
    assert outcome.stdout.startswith("Input is best by PSNR")
    for text in (outcome.stdout, *(Path(f"page.{e}").read_text("utf-8") for e in ("html", "csv"))):
        assert "MemoryError: no room" in text and "needs --psf" in text
    assert cli("compare", "noisy.npy", "--methods", "gaussian", "-o", "none.html").status == 1


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((1, 90), "YX"), ((20, 24, 3), "YXS"), ((2, 2, 5, 12, 14), "TCZYX")],
)
def test_odd_shapes_with_a_camera_and_a_background(cli, files, rng, shape, axes):
    image = 2.0 * rng.poisson(23, shape) + 100 + rng.normal(0, 2, shape)
    image.flat[7] = np.nan
    np.save("odd.npy", image)
    np.save("flat.npy", np.full(shape, 140.0))
    camera = ("--gain", 2, "--offset", 100, "--read-noise", 2, "--background", 6)
    methods = ("--methods", ",".join(["input", "lr", *filters.BASELINES]), "--iterations", 10)
    given = ("odd.npy", "--axes", axes, "--psf", "gaussian:0.7", "--truth", "flat.npy")
    _, rows = compare(cli, *given, *camera, *methods)
    assert [row["error"] for row in rows.values()] == [None] * len(rows)
    assert all(row["psnr"] > rows["input"]["psnr"] for n, row in rows.items() if n != "input")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("noisy.npy -o noisy.npy --overwrite", "would replace the input"),
        ("noisy.npy -o page.txt", "end it in .html"),
        ("noisy.npy -o absent/page.html", "does not exist"),
        ("noisy.npy -o taken.html", "taken.csv already exists"),
        ("noisy.npy -o taken.html --psf taken.csv --overwrite", "would replace the input"),
        ("noisy.npy missing.npy -o page.html", "missing.npy"),
        ("noisy.npy -o page.html --methods lr,best", "no method 'best'"),
        ("noisy.npy -o page.html --methods ,", "no method ''"),
        ("noisy.npy -o page.html --prior smooth", "no prior 'smooth'"),
        ("truth.npy -o page.html --peak 5,x", "a number of photons"),
        ("truth.npy -o page.html --peak 5,-1", "above 0"),
        ("noisy.npy -o page.html --peak 5 --truth truth.npy", "drop --truth or --peak"),
        ("noisy.npy blurred.npy -o page.html --truth truth.npy", "once for each"),
        ("noisy.npy -o page.html --truth bright.npy", "another scale"),
        ("truth.npy -o page.html", "give --peak"),
    ],
)
def test_refusals_come_before_the_work(cli, files, scene, monkeypatch, arguments, cause):
    Path("taken.csv").write_text("1,2,1\n")
    np.save("bright.npy", 10 * scene)
    monkeypatch.delattr(contest.Contest, "enter")
    before = set(files.iterdir())
    assert cause in cli("compare", *arguments.split()).refusal
    assert set(files.iterdir()) == before
