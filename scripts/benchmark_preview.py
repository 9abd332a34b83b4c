"""Time the napari plugin's preview of a whole plane, on one core and without a window."""

import time
from pathlib import Path

from poissonrec.imaging.data.progress import unreported
from poissonrec.napari.origin import KEY
from poissonrec.napari.preview import Previewer
from poissonrec.napari.reader import read_layers
from poissonrec.napari.request import Request

SAMPLES = Path(__file__).parents[1] / "sample_images"
CASES = (
    ("nuclei.tif", None),
    ("nuclei.tif", "gaussian:1.2"),
    ("stack.tif", None),
    ("stack.tif", "gaussian:2,1.2,1.2"),
)


def cpu_seconds(name: str, psf: str | None) -> list[float]:
    """Of the first preview, and of the next."""
    ((data, state, _),) = read_layers(str(SAMPLES / name))
    request, previewer = Request(state["metadata"][KEY], psf, ("--workers", "1")), Previewer()
    middle = [slice(size // 2, size // 2 + 1) for size in data.shape[:-2]]
    visible = (*middle, *(slice(0, size) for size in data.shape[-2:]))
    seconds = []
    for _ in range(2):
        started = time.process_time()
        previewer.preview(request, visible, unreported)
        seconds.append(time.process_time() - started)
    return seconds


if __name__ == "__main__":
    print("| Sample | PSF | First preview, s | Later ones, s |\n|---|---|---|---|")
    for name, psf in CASES:
        # The better of two runs leaves out compiling.
        first, later = map(min, cpu_seconds(name, psf), cpu_seconds(name, psf))
        print(f"| `{name}` | {f'`{psf}`' if psf else 'none'} | {first:.1f} | {later:.1f} |")
