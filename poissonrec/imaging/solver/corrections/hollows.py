"""Fill the hollows that deblurring leaves in saturated regions.

The data show how bright such a region is only along its rim. Further in they ask for no more than
white, so a solid object would come out as a ring.
"""

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation


def _fill_plane(plane: Volume, saturated: Volume) -> None:
    from scipy import ndimage
    from skimage.morphology import reconstruction

    # Only a region with an inside can be hollow.
    cores = ndimage.binary_erosion(saturated, border_value=1)
    regions = ndimage.label(saturated)[0]
    boxes = ndimage.find_objects(regions)
    for region in np.unique(regions[cores]):
        box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in boxes[region - 1])
        inside = regions[box] == region
        # The rim overshoots a little, and smoothing takes that off.
        ground = ndimage.gaussian_filter(plane[box], 1.0)
        water = reconstruction(np.where(inside, ground.max(), ground), ground, "erosion")
        np.maximum(plane[box], water, out=plane[box], where=water > ground)


def fill_hollows(observation: Observation, scene: Volume) -> Volume:
    """Raise the inside of each saturated region to the lowest point of its rim."""
    operator, saturated = observation.operator, observation.saturated
    if saturated is None or not operator.blurs:
        return scene
    filled = scene.copy()
    for plane, full in zip(operator.crop(filled), saturated > 0, strict=True):
        if full.any() and not full.all():
            _fill_plane(plane, full)
    return filled
