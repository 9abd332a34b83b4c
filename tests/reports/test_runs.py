"""`--report` on the commands that do one job."""

import html
import re
from pathlib import Path

import numpy as np
import pytest

from poissonrec.reports import image_pages

QUICK = ("--prior", "tv", "--strength", 0.5, "--iterations", 6, "--gain", 1, "--offset", 0)


def text_of(path):
    return html.unescape(Path(path).read_text("utf-8"))


def methods_in(page):
    table = page[page.index('id="figures"') : page.index("</table>")]
    return re.findall(r'<th scope="row">(.*?)</th>', table)


def test_a_report_shows_the_run_and_does_not_change_it(cli, files):
    given = ("deconvolve", "blurred.npy", "--psf", "gaussian:1.2", "--truth", "truth.npy", *QUICK)
    cli(*given, "-o", "plain.npy")
    answer = cli(*given, "-o", "my result.npy", "--report", "run.html", "--json").json
    np.testing.assert_array_equal(np.load("plain.npy"), np.load("my result.npy"))
    page = text_of("run.html")
    assert f"{answer['psnr']:.2f} dB, against the input's {answer['psnr_input']:.2f} dB" in page
    assert page.count('class="trace last') == page.count('class="trace average') == 4
    assert 'alt="The PSF"' in page and 'class="trace points' in page
    assert "-o 'my result.npy' --report run.html --json</code>" in page


def test_a_large_image_is_cropped_and_not_traced(cli, files, rng, monkeypatch):
    monkeypatch.setattr(image_pages, "MOST_TRACED_VALUES", 1000)
    image = np.full((24, 1500), 5.0)
    image[:, 1300:1400] = 50
    np.save("long.npy", rng.poisson(image))
    assert cli("denoise", "long.npy", *QUICK, "--report", "run.html").status == 0
    page = text_of("run.html")
    assert "a crop (X 988 to 1499)" in page and "only the KL loss as a curve" in page
    assert 'class="trace last' in page and 'class="trace average' not in page


def test_a_single_iteration_is_a_table_and_not_an_empty_chart(cli, files):
    given = ("noisy.npy", *QUICK, "--iterations", 1, "--report", "run.html", "--json")
    loss = cli("denoise", *given).json["kl"]
    page = text_of("run.html")
    assert 'class="trace last' not in page
    assert re.search(rf"last iterate</th>\s*<td[^>]*>{loss:,.0f}<", page)


def test_combined_frames_with_an_exposure_and_a_mask(cli, files, scene, rng):
    exposure = np.tile(np.linspace(0.5, 1.5, 56), (40, 1))
    np.save("frames.npy", rng.poisson([scene * exposure] * 3))
    np.save("exposure.npy", exposure)
    np.save("mask.npy", scene == 24)
    maps = ("--combine-frames", "--exposure", "exposure.npy", "--mask", "mask.npy")
    assert cli("denoise", "frames.npy", *QUICK, *maps, "--report", "run.html").status == 0
    page = text_of("run.html")
    assert "40 \N{MULTIPLICATION SIGN} 56 (YX)" in page and "200 masked pixel(s)" in page


@pytest.mark.parametrize("value", [0, 100])
def test_an_image_with_nothing_to_remove_has_a_page(cli, files, value):
    np.save("flat.npy", np.full((12, 12), value))
    assert cli("denoise", "flat.npy", "--prior", "tv", "--report", "run.html").status == 0
    assert "nothing was removed" in text_of("run.html")


def test_a_market_races_its_methods(cli, files):
    Path("market.csv").write_text("buyer,budget,tea,rice\nAnn,1,2,1\nBob,5,1,4\n")
    plain = cli("market", "market.csv", "--method", "egd", "--json").json
    given = ("market", "market.csv", "--method", "egd", "--json", "--report", "market.html")
    assert cli(*given).json == plain
    page = text_of("market.html")
    ranking = methods_in(page)
    assert ranking.index("accelerated") < ranking.index("egd") and len(ranking) == 5
    assert f"<h1>Method “{ranking[0]}” is best by the number of gradients" in page
    assert f"{plain['prices']['tea']:.7g}" in page


@pytest.mark.parametrize(
    "game",
    [
        "auction --gains 2,3",
        "balance --capacities 3,2,1 --demand 4",
        "covariance --dimension 3",
        "matrix noisy.npy",
    ],
)
def test_an_unfinished_noisy_game_still_has_its_page(cli, files, game):
    noise = ("--noise", 0.5, "--iterations", 20, "--tolerance", 1e-12)
    assert cli("game", *game.split(), *noise, "--report", "game.html").status == 1
    page = text_of("game.html")
    assert "is best by the gap" in page and "did not converge in 20 iterations" in page
    assert methods_in(page)[-1] == "restarted" and "needs an exact oracle" in page


@pytest.mark.parametrize(
    "command", ["denoise noisy.npy", "market missing.csv", "game auction --gains 2,3"]
)
def test_a_bad_report_path_is_refused_before_the_work(cli, files, command):
    Path("taken.html").write_text("mine")
    before = set(files.iterdir())
    for path, cause in (("taken.html", "--overwrite"), ("no/a.html", "folder"), ("a.txt", ".html")):
        assert cause in cli(*command.split(), "--report", path).refusal
    assert set(files.iterdir()) == before and Path("taken.html").read_text() == "mine"


def test_a_report_needs_its_input_to_survive(cli, files):
    replacing = ("noisy.npy", "-o", "noisy.npy", "--overwrite", "--report", "run.html")
    assert "would replace" in cli("denoise", *replacing).refusal
