"""The pages in headless Chromium."""

import contextlib
import io

import numpy as np
import pytest
from PIL import Image

from poissonrec.cli import main

NAME = "<b>x<b> \"&amp; {{7}}'.npy"
GOOD = "</th><b>x</b><script>console.log(1)</script>"


@pytest.fixture(scope="module")
def pages(browser, scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    np.save(folder / NAME, scene)
    np.save(folder / "stack.npy", np.random.default_rng(0).poisson([scene] * 6))
    (folder / "market.csv").write_text(f"buyer,{GOOD},tea\n=1+1,2,1\nBob,1,4\n")
    methods = "--methods lr,input,gaussian,skimage-wiener --iterations 12"
    commands = [
        ["compare", NAME, *f"--peak 5,50 {methods} -o compare.html".split()],
        ["deconvolve", "stack.npy", "--psf", "gaussian:1", "--report", "run.html"],
        ["market", "market.csv", "--report", "market.html"],
        ["game", "auction", "--gains", "2,3", "--report", "game.html"],
    ]
    commands[1] += ["--prior", "none", "--iterations", "2"]
    for command in commands:
        with contextlib.chdir(folder), pytest.raises(SystemExit) as stop:
            main(command)
        assert stop.value.code == 0
    return folder


def photograph(element):
    return np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("L"), int)


@pytest.mark.parametrize("name", ["compare", "run", "market", "game"])
def test_a_page_is_quiet_self_contained_and_fits_a_phone_and_a_desk(pages, visit, name):
    path = pages / f"{name}.html"
    seen = visit(path)
    for width in (1280, 360):
        seen.page.set_viewport_size({"width": width, "height": 800})
        overflowing = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).length"
        assert seen.page.locator("html, .card, #figures .scroller").evaluate_all(overflowing) == 0
        tick = seen.page.locator(".chart text").first.bounding_box()
        assert 9 <= tick["height"] <= 20
    assert seen.page.locator("img").evaluate_all("all => all.every(e => e.naturalWidth > 0)")
    assert seen.messages == []
    assert [url for url in seen.requests if not url.startswith("data:")] == [path.as_uri()]


def test_names_stay_text(pages, visit):
    page = visit(pages / "compare.html").page
    assert page.title() == f"Comparison: {NAME}"
    assert page.locator("#image option").first.text_content() == f"{NAME} at 5 photons"
    assert page.locator("b").count() == 0
    page = visit(pages / "market.html").page
    assert page.locator(".answer tbody th").all_text_contents() == [GOOD, "tea", "=1+1", "Bob"]
    assert (page.locator("b").count(), page.locator("script").count()) == (0, 1)


def test_the_policy_stops_a_script_that_is_not_the_page_s_own(pages, visit, tmp_path):
    text = (pages / "game.html").read_text("utf-8")
    changed = tmp_path / "changed.html"
    changed.write_text(text.replace("<main>", "<script>window.ran = 1</script><main>"), "utf-8")
    seen = visit(changed)
    assert seen.page.evaluate("window.ran") is None
    assert "Content Security Policy" in seen.messages[0]


def test_sorting_is_by_number_and_keeps_a_failure_last(pages, visit):
    table = visit(pages / "compare.html").page.locator("#figures")

    def sorted_by(heading):
        table.get_by_role("button", name=heading).click()
        return [name.split()[0] for name in table.locator("tbody th").all_text_contents()]

    assert sorted_by("Method") == ["Gaussian", "Input", "Lucy-Richardson", "scikit-image"]
    assert sorted_by("PSNR") == ["Lucy-Richardson", "Gaussian", "Input", "scikit-image"]
    assert sorted_by("PSNR") == ["Input", "Gaussian", "Lucy-Richardson", "scikit-image"]
    assert table.locator("[aria-sort=ascending]").all_inner_texts() == ["PSNR"]
    # As text, the ranks of 9.5 and 10.5 would swap.
    cells = table.locator("tbody td:nth-child(3)")
    cells.evaluate_all("all => all.forEach((e, at) => e.dataset.value = [10.5, 9.5, 100][at])")
    assert sorted_by("SSIM")[:3] == ["Lucy-Richardson", "Input", "Gaussian"]


def test_the_slider_wipes_between_two_pictures(pages, visit):
    page = visit(pages / "compare.html").page
    frame, slider = page.locator(".wiper .frame").first, page.locator(".split").first
    shots = []
    for place in ("100", "0"):
        slider.fill(place)
        shots.append(photograph(frame))
    before, after = shots
    box = frame.bounding_box()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 20)
    page.mouse.up()
    mixed, width = photograph(frame), before.shape[1]
    for side, shown, hidden in ((slice(2, 6), before, after), (slice(8, 9), after, before)):
        band = np.s_[8:-8, side.start * width // 10 : side.stop * width // 10]
        assert np.abs(mixed - shown)[band].mean() < 1 < 10 < np.abs(mixed - hidden)[band].mean()


def test_zoom_and_pan_move_all_pictures_alike(pages, visit):
    page = visit(pages / "compare.html").page
    viewer = page.locator(".viewer").first

    def views():
        """The left edge and the width of each picture, in widths of its frame."""
        return viewer.locator(".frame img:visible").evaluate_all(
            """all => all.map(e => {
                const [a, b] = [e, e.closest('.frame')].map(each => each.getBoundingClientRect());
                return [(a.left - b.left) / b.width, a.width / b.width];
            })"""
        )

    viewer.locator(".zoom").fill("2")
    np.testing.assert_allclose(views(), [[-1.5, 4]] * 6, atol=0.01)
    tile = viewer.locator(".tile .frame").nth(1)
    tile.hover()
    box = tile.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"] + box["height"] / 2)
    page.mouse.up()
    np.testing.assert_allclose(views(), [[-1, 4]] * 6, atol=0.02)


def test_choosing_an_image_a_picture_a_map_and_curves(pages, visit):
    seen = visit(pages / "compare.html")
    seen.page.locator("#image").select_option(index=1)
    panel = seen.page.locator(".panel:visible")
    assert panel.locator("h2").first.text_content().endswith("at 50 photons")
    panel.get_by_role("button", name="Residuals").click()
    residuals = panel.get_by_alt_text("Residuals of Gaussian smoothing")
    residuals.click()
    assert panel.locator(".pane.after img").get_attribute("src") == residuals.get_attribute("src")

    curves = panel.locator(".curves .trace:visible")
    assert curves.count() == 8
    panel.get_by_role("button", name="Ergodic average").click()
    assert curves.count() == panel.locator(".trace.average:visible").count() == 4
    panel.locator(".curves .key").click()
    assert curves.count() == 0 and seen.messages == []
