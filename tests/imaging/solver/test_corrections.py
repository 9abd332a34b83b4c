import numpy as np
import pytest
import skimage.data

import poissonrec


@pytest.mark.parametrize("name", ["camera", "brick"])
def test_no_pixel_of_a_deblurred_photograph_depends_on_the_tiles(name, cut_into_tiles):
    clean = getattr(skimage.data, name)()[100:356, 150:406]
    observed = poissonrec.simulate(clean, 330, "gaussian:1.6").observed.clip(0, 255)
    whole = poissonrec.reconstruct(observed, "gaussian:1.6", prior="tv", strength=0.25)
    cut_into_tiles(3)
    tiled = poissonrec.reconstruct(observed, "gaussian:1.6", prior="tv", strength=0.25)
    assert tiled.tiles == 9
    assert np.abs(tiled.image - whole.image).max() < 0.03 * observed.max()
