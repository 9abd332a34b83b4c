"""A preview shows what the full run will give."""

import numpy as np
import pytest

from poissonrec.imaging.data.progress import unreported
from poissonrec.io import Picture
from poissonrec.napari import preview as previews
from poissonrec.napari.origin import Origin, Shown
from poissonrec.napari.request import Request
from poissonrec.napari.run import run

QUICK = ("--prior", "tv", "--strength", "1", "--iterations", "10")


def request_for(rng, axes, shape, words=(), **more):
    y, x = np.indices(shape[-2:])
    counts = rng.poisson(10 + 60 * (np.sin(x / 5) * np.sin(y / 7)).clip(0) ** 2, shape)
    origin = Origin(Picture(counts, axes), "image", tuple(range(len(shape))))
    return Request(Shown(origin, 0, counts), words=(*QUICK, *words), **more)


@pytest.mark.parametrize(
    ("axes", "shape", "words", "psf"),
    [
        ("YX", (71, 91), ["--colour-mosaic"], None),
        ("ZYX", (5, 64, 91), [], "gaussian:1"),
        ("TYX", (5, 64, 91), ["--temporal"], None),
    ],
    ids=["mosaic", "stack", "movie"],
)
def test_it_agrees_with_the_result(rng, axes, shape, words, psf):
    request = request_for(rng, axes, shape, words, psf=psf, residual=True)
    visible = (slice(3, 4), slice(21, 50), slice(45, 91))[-len(shape) :]
    preview = previews.Previewer().preview(request, visible, unreported)
    restored = run(request, unreported)
    pairs = zip(preview.box, visible, strict=True)
    assert all(0 <= b.start - a.start < 2 and 0 <= a.stop - b.stop < 2 for a, b in pairs)
    difference = preview.origin.picture.data - restored.result.image[preview.box]
    assert np.abs(difference).mean() < 0.1
    assert abs(restored.residual.mean()) < 0.1 and 0.6 < restored.residual.std() < 1.3


def test_a_wide_view_is_cut_to_its_middle_and_planned_once(rng, monkeypatch):
    monkeypatch.setattr(previews, "SHARP_VALUES", 0)
    request, previewer, stages = request_for(rng, "YX", (100, 200)), previews.Previewer(), []
    for _ in range(2):
        view = (slice(0, 100), slice(0, 200))
        preview = previewer.preview(request, view, lambda stage, share: stages.append(stage))
    assert preview.box == (slice(2, 98), slice(52, 148)) and "the middle" in preview.notes[0]
    assert stages.count("Measuring the image") == 1
