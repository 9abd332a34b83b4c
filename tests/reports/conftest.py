import shutil
from dataclasses import dataclass

import numpy as np
import pytest
from conftest import unavailable
from scipy.ndimage import gaussian_filter

QUIET_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def scene():
    """Blocks and a ramp of up to 40 photons. Not square, so that a transposed result is wrong."""
    image = np.tile(np.linspace(4, 12, 56), (40, 1))
    image[6:20, 8:22], image[24:34, 30:50] = 40, 24
    return image


@pytest.fixture
def files(scene, rng, tmp_path, monkeypatch):
    """A working folder with truth.npy, noisy.npy, and blurred.npy under gaussian:1.2."""
    monkeypatch.chdir(tmp_path)
    np.save("truth.npy", scene)
    np.save("noisy.npy", rng.poisson(scene))
    np.save("blurred.npy", rng.poisson(gaussian_filter(scene, 1.2)))
    return tmp_path


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        unavailable("no chromium on the PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("playwright is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=QUIET_NETWORK)
        yield chromium
        chromium.close()


@dataclass
class Visit:
    page: object
    messages: list
    requests: list


@pytest.fixture
def visit(browser):
    """Open a report from its file, and keep what it logs and what it asks for."""
    context = browser.new_context(offline=True)

    def open_page(path, width=1280):
        seen = Visit(context.new_page(), [], [])
        seen.page.set_viewport_size({"width": width, "height": 900})
        seen.page.on("console", lambda message: seen.messages.append(message.text))
        seen.page.on("pageerror", lambda error: seen.messages.append(str(error)))
        seen.page.on("request", lambda request: seen.requests.append(request.url))
        seen.page.goto(path.absolute().as_uri())
        return seen

    yield open_page
    context.close()
