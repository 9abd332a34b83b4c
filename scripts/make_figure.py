"""Draw the README's before-and-after picture from the samples, with the default settings."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import poissonrec

ROOT = Path(__file__).parents[1]
SAMPLES = {
    "cell": ("denoise", None),
    "retina_colour": ("denoise, colour", None),
    "galaxies_blurred": ("deconvolve", "gaussian:1.6"),
}


def main() -> None:
    figure = Figure(figsize=(7.8, 5.2), layout="constrained")
    grid = figure.subplots(2, 3, subplot_kw={"xticks": [], "yticks": []})
    for column, (name, (job, psf)) in zip(grid.T, SAMPLES.items(), strict=True):
        before = poissonrec.read_image(ROOT / "sample_images" / f"{name}.png")
        after = poissonrec.reconstruct(before, psf).image
        for axes, image in zip(column, (before.data, after), strict=True):
            shown = (image / np.quantile(after, 0.998)).clip(0, 1) ** (0.7 if psf else 1)
            axes.imshow(shown, cmap="gray", vmin=0, vmax=1)
        column[0].set_title(job, fontsize=10)
    for axes, label in zip(grid[:, 0], ("before", "after"), strict=True):
        axes.set_ylabel(label)
    figure.savefig(
        ROOT / "docs" / "figures" / "before-after.jpg", dpi=100, pil_kwargs={"quality": 92}
    )


if __name__ == "__main__":
    main()
