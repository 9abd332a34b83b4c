"""NeXus files, and axes in their authors' own words."""

import h5py
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

from poissonrec import InputError, read_image
from poissonrec.io import open_image
from poissonrec.io.reading import list_contents


@pytest.fixture
def signal(tmp_path, rng):
    values = rng.integers(0, 99, (9, 10, 12))
    with h5py.File(tmp_path / "detector.h5", "w") as file:
        file["frames"] = values
    return values


def nexus(path, data, axes=("y", "x", "energy")):
    with h5py.File(path, "w") as file:
        file["entry/instrument/flat"] = np.ones((80, 90))
        group = file.create_group("entry/data")
        group.attrs.update(NX_class="NXdata", signal="counts", axes=list(axes))
        group["entry"] = h5py.SoftLink("/entry")
        if isinstance(data, h5py.VirtualLayout):
            group.create_virtual_dataset("counts", data)
        else:
            group["counts"] = data
    return path


@pytest.mark.parametrize("virtual", [False, True])
def test_the_signal_is_read_from_its_own_file_or_that_file_is_named(tmp_path, signal, virtual):
    layout = h5py.VirtualLayout(signal.shape, signal.dtype)
    layout[:] = h5py.VirtualSource("detector.h5", "frames", signal.shape)
    link = h5py.ExternalLink("detector.h5", "frames")
    path = nexus(tmp_path / "a.nxs", layout if virtual else link)
    picture = open_image(path)
    assert_array_equal(picture.data[...], signal)
    assert picture.axes == "YXQ"
    assert tmp_path / "detector.h5" in list_contents(path).series[0].files
    (tmp_path / "detector.h5").unlink()
    with pytest.raises(InputError, match=r"detector\.h5, which is missing"):
        read_image(path)
    assert read_image(path, series=1).data.shape == (80, 90)


@pytest.mark.parametrize(
    ("words", "axes", "note"),
    [
        (("sample_y", "sample_x", "energy"), "YXQ", "holds the file's 'energy'"),
        (("kz", "angle", "photon_energy"), "YXQ", "'kz' by 'angle' is taken as"),
        ((".", ".", "energy"), "YXQ", "holds the file's 'energy'"),
        (("y", "x", "time"), "YXT", ""),
        (("theta", "lat", "lon"), "QYX", "'lat' by 'lon' is taken as"),
    ],
)
def test_words_name_the_plane_in_hdf5_and_zarr(tmp_path, signal, words, axes, note):
    zarr.create_array(tmp_path / "a.zarr", data=signal, dimension_names=words)
    old = {"zarr_format": 2, "attributes": {"_ARRAY_DIMENSIONS": words}}
    zarr.create_array(tmp_path / "b.zarr", data=signal, **old)
    for path in (nexus(tmp_path / "a.nxs", signal, words), *tmp_path.glob("*.zarr")):
        picture = read_image(path)
        assert (picture.axes, picture.data.shape) == (axes, signal.shape)
        assert note in " ".join(picture.notes)


def test_a_turn_in_ome_zarr_is_noted(tmp_path):
    group = zarr.create_group(tmp_path / "a.zarr")
    group.create_array("0", data=np.ones((8, 9)))
    steps = [{"type": "affine", "affine": [[0, 2, 0], [2, 0, 0]]}]
    image = {"axes": ["y", "x"], "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    group.attrs["ome"] = {"version": "0.6", "multiscales": [image]}
    assert "affine transformation is not used" in read_image(tmp_path / "a.zarr").notes[0]
