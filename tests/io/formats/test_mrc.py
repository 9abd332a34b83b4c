from dataclasses import replace

import mrcfile
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from poissonrec.imaging.options import Options
from poissonrec.io import read_image, write_image
from poissonrec.jobs.single.files import restore_file

TILTS = np.array([-30, -10, 10, 30], "f4")


@pytest.fixture
def series(tmp_path, rng):
    with mrcfile.new(tmp_path / "in.mrc", rng.poisson(20, (4, 16, 16)).astype("i2")) as file:
        file.set_image_stack()
        file.voxel_size, file.header.nxstart, file.header.exttyp = 2, 7, b"AGAR"
        file.header.extra2 = bytes(18) + b"\1\0" + bytes(64)  # one real number a section
        file.set_extended_header(TILTS)
        file.add_label("Tilt axis angle = 85.3")
    return tmp_path / "in.mrc"


def test_a_restored_tilt_series_is_still_one(tmp_path, series):
    options = Options(prior="none", gain=1, iterations=1, workers=1)
    result = restore_file(series, tmp_path / "out.mrc", options)
    with mrcfile.open(series) as before, mrcfile.open(tmp_path / "out.mrc") as after:
        for name in ("ispg", "mz", "nxstart", "cella", "exttyp", "extra2"):
            assert after.header[name] == before.header[name]
        assert after.extended_header.tobytes() == TILTS.tobytes()
        assert after.get_labels()[:2] == before.get_labels()
        assert_array_equal(after.data, result.image)
    assert read_image(tmp_path / "out.mrc").settings["gain"] == 1
    assert mrcfile.validate(tmp_path / "out.mrc")


def test_combined_frames_keep_their_place_and_not_the_entries_of_sections(tmp_path, series):
    picture = read_image(series)
    write_image(tmp_path / "out.mrc", picture.data.mean(0), like=picture)
    with mrcfile.open(tmp_path / "out.mrc") as file:
        assert (file.header.nxstart, file.header.nsymbt, file.voxel_size.x) == (7, 0, 2)


def test_a_new_voxel_size_replaces_the_cell(tmp_path, series):
    write_image(tmp_path / "out.mrc", replace(read_image(series), voxel_size={"Y": 3, "X": 4}))
    assert read_image(tmp_path / "out.mrc").voxel_size == {"Y": 3, "X": 4}


def test_labels_added_later_survive_and_the_record_is_not_repeated(tmp_path, series):
    write_image(tmp_path / "a.mrc", read_image(series), settings={"version": "first"})
    with mrcfile.open(tmp_path / "a.mrc", "r+") as file:
        file.add_label("aligned")
    assert read_image(tmp_path / "a.mrc").settings == {"version": "first"}
    write_image(tmp_path / "b.mrc", read_image(tmp_path / "a.mrc"), settings={})
    with mrcfile.open(tmp_path / "b.mrc") as file:
        labels = file.get_labels()
    assert labels[1:3] == ["Tilt axis angle = 85.3", "aligned"] and "first" not in "".join(labels)


def test_full_labels_leave_room_for_the_record(tmp_path, series):
    with mrcfile.open(series, "r+") as file:
        for step in range(8):
            file.add_label(f"step {step}")
    write_image(tmp_path / "a.mrc", read_image(series), settings={"gain": 2, "psf": "x" * 300})
    assert read_image(tmp_path / "a.mrc").settings == {"gain": 2}
    with mrcfile.open(tmp_path / "a.mrc") as file:
        assert file.get_labels()[4] == "step 2"
