"""Restore a batch of images through the Python functions, and print how each one fared.

    python scripts/batch_example.py [FOLDER]

It simulates one scene at three light levels in FOLDER (default: batch_example). Run it again,
and the finished files are skipped.
"""

import sys
from pathlib import Path

import poissonrec

SCENE = Path(__file__).parents[1] / "sample_images" / "cell_truth.tif"


def main(folder: Path) -> int:
    clean = poissonrec.read_image(SCENE).data
    for name in ("noisy", "truth"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for peak in (5, 20, 80):
        name, simulated = f"peak{peak}.tif", poissonrec.simulate(clean, peak=peak, seed=peak)
        poissonrec.write_image(folder / "noisy" / name, simulated.observed, overwrite=True)
        poissonrec.write_image(folder / "truth" / name, simulated.truth, overwrite=True)

    batch = poissonrec.restore_batch(folder / "noisy", folder / "restored", truth=folder / "truth")

    for file in batch.files:
        outcome = file["error"] or f"{file['psnr_input']:.1f} dB -> {file['psnr']:.1f} dB"
        print(f"{file['input']}: {file['status']}, {outcome}")
    print(f"The table is in {batch.summary}")
    return 1 if batch.failed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "batch_example")))
