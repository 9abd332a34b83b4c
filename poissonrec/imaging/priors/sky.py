"""The sky under bright compact sources.

A star that is not yet as sharp as it should be spills light into its wings, and deblurring pays
for that with a dark moat and a ring. Holding the sky level there makes the star sharpen instead.
"""

import numpy as np

from poissonrec.imaging.arrays import Volume
from poissonrec.imaging.smoothing import smooth, weighted_smooth

WIDTH = 8.0
# The share of the sky that is held, since its estimate still has a little of the source in it.
HELD = 0.95
# Sources that cover more of their surroundings than this are not compact.
MOST_COVER = 0.2


def _bright(pilot: Volume, sky: Volume) -> Volume:
    return np.asarray(pilot > 1.5 * sky + 3 * np.sqrt(sky + 1))


def sky_under_sources(pilot: Volume) -> Volume | None:
    """The sky's level near bright sources and zero elsewhere; None if there are none."""
    sky = np.expm1(smooth(np.log1p(pilot), WIDTH, deep=False))
    if not _bright(pilot, sky).any():
        return None
    for _ in range(3):
        # Lit pixels keep a little weight, so that a wide source still has a sky.
        unlit = np.where(pilot < sky + 0.6 * np.sqrt(sky), np.float32(1), np.float32(1e-3))
        sky = weighted_smooth(np.minimum(pilot, sky + np.sqrt(sky)) * unlit, unlit, WIDTH, False)
    sources = _bright(pilot, sky).astype(np.float32)
    # Only a level sky can be trusted to go on under the source; a photograph's shadows cannot.
    dips = smooth(np.maximum(sky - pilot, 0), WIDTH, deep=False)
    level = (dips < 0.25 * np.sqrt(sky)) & (smooth(sources, 2 * WIDTH, deep=False) < MOST_COVER)
    return np.asarray(HELD * sky * (level & (smooth(sources, 3, deep=False) > 0.01)))
