"""What a user does in napari. `test_window.py` runs these where there is a screen."""

import shlex
import shutil
import threading
import time
from concurrent.futures import CancelledError
from pathlib import Path

import dask.array
import napari
import numpy as np
import pytest
from qtpy.QtWidgets import QApplication, QFileDialog

import poissonrec
from poissonrec.io import Picture, read_image, write_image
from poissonrec.napari import run

SAMPLES = Path(__file__).parents[2] / "sample_images"
QUICK = {"prior": "tv", "strength": "1", "iterations": "5"}


class User:
    def __init__(self):
        self.viewer = napari.Viewer()
        self.viewer.window.resize(1200, 800)
        self.dock, self.widget = self.viewer.window.add_plugin_dock_widget("poissonrec", "Restore")

    def reset(self):
        self.viewer.layers.clear()
        self.viewer.dims.ndisplay = 2
        self.viewer.window.remove_dock_widget(self.dock)
        self.dock, self.widget = self.viewer.window.add_plugin_dock_widget("poissonrec", "Restore")

    def fill(self, **values):
        for name, value in values.items():
            control = self.widget.form.controls["--" + name.replace("_", "-")]
            if value is True:
                control.setChecked(True)
            else:
                (getattr(control, "setCurrentText", None) or control.setText)(value)

    def press(self, name):
        if name == "preview":
            self.viewer.screenshot(flash=False)  # drawing tells each layer which part is seen
        button = getattr(self.widget, f"{name}_button")
        assert button.isEnabled()
        button.click()
        while self.widget.task:
            QApplication.processEvents()
            time.sleep(0.01)
        notes = self.widget.notes.toPlainText()
        assert "Traceback" not in notes, notes
        return notes

    def save(self, path, monkeypatch):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        return self.press("save")

    def repeat(self, cli):
        """What the command in the widget writes."""
        words = shlex.split(self.widget.command.toPlainText().replace("\\", "/"))
        assert words[0] == "poissonrec"
        return read_image(cli(*words[1:], "--json").json["output"])


@pytest.fixture(scope="module")
def window():
    user = User()
    yield user
    user.viewer.close()


@pytest.fixture
def user(window, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    window.reset()
    return window


def spots(rng, shape):
    y, x = np.indices(shape[-2:])
    return rng.poisson(5 + 60 * (np.sin(x / 5) * np.sin(y / 7)).clip(0) ** 2, shape).astype("u2")


def test_open_preview_cancel_restore_and_save(user, cli, monkeypatch):
    (given,) = user.viewer.open(shutil.copy(SAMPLES / "stack.tif", "."), plugin="poissonrec")
    given.contrast_limits, given.scale = (0, 90), (3, 1, 1)
    user.viewer.dims.set_current_step(0, 9)
    user.viewer.scene.camera.zoom /= 2
    assert "Camera: gain 3," in user.press("preview")
    preview = user.viewer.layers["stack preview"]
    assert preview.data.shape == (1, 96, 96) and preview.translate.tolist() == [27, 0, 0]
    assert user.viewer.dims.current_step[0] == 9

    user.widget.restore_button.click()
    task = user.widget.task
    assert user.widget.progress.isVisible() and not user.widget.restore_button.isEnabled()
    user.widget.cancel_button.click()
    assert isinstance(task.future.exception(), CancelledError)
    assert user.widget.notes.toPlainText() == "Cancelled." and len(user.viewer.layers) == 2

    noisy = user.viewer.screenshot(flash=False)
    assert "looks like the camera's noise" in user.press("restore")
    assert [layer.name for layer in user.viewer.layers] == ["stack", "stack restored"]
    result = user.viewer.layers[-1]
    assert result.contrast_limits == [0, 90] and result.scale.tolist() == [3, 1, 1]
    assert np.std(preview.data[0] - result.data[9]) < 0.15 * np.std(given.data - result.data)
    drawn = user.viewer.screenshot(flash=False)[..., 0].astype(float)
    assert np.corrcoef(drawn.ravel(), noisy[..., 0].ravel())[0, 1] > 0.95

    assert user.save("saved.tif", monkeypatch) == "Saved saved.tif."
    saved, commanded = read_image("saved.tif"), user.repeat(cli)
    np.testing.assert_array_equal(saved.data, commanded.data)
    assert (saved.axes, saved.settings) == (commanded.axes, commanded.settings)
    assert "came from" in user.save("stack.tif", monkeypatch)
    assert Path("stack.tif").read_bytes() == (SAMPLES / "stack.tif").read_bytes()


def test_channels_are_restored_together_and_keep_their_metadata(user, cli, rng):
    voxel = {"Z": 300, "Y": 65, "X": 65}
    picture = Picture(spots(rng, (3, 4, 2, 40, 48)), "TZCYX", voxel, ("DAPI", "<b>x</b>"))
    write_image("my cells.ome.tif", picture)
    first, second = user.viewer.open("my cells.ome.tif", plugin="poissonrec")
    assert (second.name, second.axis_labels) == ("my cells <b>x</b>", ("T", "Z", "Y", "X"))
    assert second.scale.tolist() == [1, 0.3, 0.065, 0.065] and second.colormap != first.colormap
    second.contrast_limits = (1, 50)
    user.fill(combine_frames=True, **QUICK)
    user.widget.extras["residual"].setChecked(True)
    user.press("preview")
    assert user.viewer.layers[-1].data.shape == (1, 40, 48)
    user.press("restore")
    results = user.viewer.layers[2:4]
    assert results[1].contrast_limits == [1, 50] and results[1].axis_labels == ("Z", "Y", "X")
    assert 0.5 < user.viewer.layers["my cells DAPI residual"].data.std() < 1.5

    user.viewer.layers.selection = set(results)
    user.viewer.layers.save("both.ome.tif", selected=True, plugin="poissonrec")
    saved = read_image("both.ome.tif")
    np.testing.assert_array_equal(saved.data, user.repeat(cli).data)
    assert (saved.axes, saved.channel_names) == ("ZCYX", picture.channel_names)
    results[1].save("one.ome.tif", plugin="poissonrec")
    one = read_image("one.ome.tif")
    np.testing.assert_array_equal(one.data.squeeze(), saved.data[:, 1])
    assert one.channel_names == ("<b>x</b>",) and one.voxel_size == pytest.approx(voxel)


def test_a_preview_lies_over_the_part_that_is_seen(user, rng):
    counts = spots(rng, (300, 400))
    given = user.viewer.add_image(counts, scale=(2, 2), translate=(50, 10), rotate=30)
    camera = user.viewer.scene.camera
    camera.center, camera.zoom = given.data_to_world((200, 120)), 8
    user.fill(**QUICK)
    user.press("preview")
    preview = user.viewer.layers[-1]
    top, left = np.round(given.world_to_data(preview.data_to_world((0, 0)))).astype(int)
    rows, columns = preview.data.shape
    assert top < 200 < top + rows < top + 100 and left < 120 < left + columns < left + 100
    assert "first save the layer" in user.press("restore")
    whole = user.viewer.layers[-1].data
    np.testing.assert_allclose(preview.data, whole[top:, left:][:rows, :columns], atol=0.5)


def test_a_psf_from_a_layer_on_a_picture_that_napari_opened(user, cli, rng, monkeypatch):
    write_image("colour.png", spots(rng, (3, 40, 48)).transpose(1, 2, 0), axes="YXS")
    kernel = np.outer([1, 2, 1], [1, 3, 1]).astype(np.float32)
    write_image("kernel.tif", kernel)
    user.viewer.open(["colour.png", "kernel.tif"], plugin="napari")
    user.fill(**QUICK)
    user.widget.psf.kind.setCurrentText("Another layer")
    user.widget.psf.layers.setCurrentText("colour")
    assert "the image itself" in user.press("restore")
    user.widget.psf.layers.setCurrentText("kernel")
    user.press("restore")
    assert user.viewer.layers[-1].rgb
    user.save("saved.png", monkeypatch)
    np.testing.assert_array_equal(read_image("saved.png").data, user.repeat(cli).data)


def test_a_lazy_pyramid_with_named_axes(user, rng):
    counts = spots(rng, (2, 64, 64))
    levels = [dask.array.from_array(level, (1, 32, 32)) for level in (counts, counts[:, ::2, ::2])]
    user.viewer.add_image(levels, multiscale=True, axis_labels=("time", "y", "x"))
    assert user.widget.about.text() == "TYX, 2 x 64 x 64"
    user.fill(**QUICK)
    user.press("preview")
    assert user.viewer.layers[-1].data.shape == (1, 64, 64)
    user.press("restore")
    expected = poissonrec.reconstruct(counts, axes="TYX", prior="tv", strength=1, iterations=5)
    np.testing.assert_array_equal(user.viewer.layers[-1].data, expected.image)


def test_sources_and_the_error_map_lie_over_the_image(user, cli, rng):
    y, x = np.indices((40, 48))
    stars = [400 * np.exp(-((y - at) ** 2 + (x - 30) ** 2) / 4.5) for at in (12, 25)]
    write_image("stars.tif", rng.poisson(20 + np.array(stars)), axes="TYX")
    (given,) = user.viewer.open("stars.tif", plugin="poissonrec")
    given.scale = (1, 2, 2)
    user.fill(gain="1", offset="0", read_noise="0", **QUICK)
    user.widget.psf.kind.setCurrentText("A model or a file")
    user.widget.psf.text.setText("gaussian:1.5")
    for name in ("sources", "uncertainty"):
        user.widget.extras[name].setChecked(True)
    assert "Sources found: 2." in user.press("restore")
    points = user.viewer.layers["stars sources"]
    np.testing.assert_allclose(points.data, [(0, 12, 30), (1, 25, 30)], atol=0.2)
    assert points.scale.tolist() == [1, 2, 2] and "flux" in points.features
    user.repeat(cli)
    errors = read_image("stars.uncertainty.tif").data
    np.testing.assert_array_equal(user.viewer.layers["stars error"].data, errors)


def test_the_form_gives_only_what_was_changed(user):
    assert user.widget.form.words() == ()
    user.fill(colour_mosaic="no", offset="-3", method="auto", plain=True)
    assert user.widget.form.words() == ("--plain", "--offset", "-3", "--no-colour-mosaic")


def test_errors_are_text_in_the_widget(user, rng):
    assert not user.widget.restore_button.isEnabled()
    user.viewer.add_image(spots(rng, (32, 32)))
    user.widget.psf.kind.setCurrentText("From the file's optics")
    assert user.press("restore").startswith("Error: ")
    user.widget.psf.kind.setCurrentText("A model or a file")
    assert "the PSF is empty" in user.press("preview")
    user.widget.psf.text.setText("gaussian:1")
    user.fill(gain="<i>high</i>")
    assert "'<i>high</i>' is not a number" in user.press("restore")
    assert len(user.viewer.layers) == 1


def test_closing_the_widget_stops_its_work(user, rng, monkeypatch):
    closed = threading.Event()

    def restore(source, options, report):
        closed.wait(60)
        report("Restoring", 0.5)

    monkeypatch.setattr(run, "restore", restore)
    user.viewer.add_image(spots(rng, (32, 32)))
    user.widget.restore_button.click()
    task = user.widget.task
    user.reset()
    closed.set()
    assert isinstance(task.future.exception(), CancelledError)


def test_labels_and_points_give_a_table(user):
    labels = np.zeros((48, 64), int)
    labels[8:20, 30:50] = 3
    rate = 5.0 + 20 * (labels > 0)
    rate[34:37, 11:14] += 400
    counts = np.random.default_rng(0).poisson(rate)
    user.viewer.add_image(counts, scale=(2, 2), translate=(10, 0))
    user.fill(gain="1", offset="0")
    assert "select a Labels" in user.press("measure")
    user.viewer.add_labels(labels, scale=(2, 2), translate=(10, 0))
    assert "1 rows" in user.press("measure")
    row = user.widget.table.to_dict("records")[0]
    assert row["region"] == 3 and row["flux"] == pytest.approx(counts[labels > 0].sum(), rel=0.01)
    user.viewer.add_points([[80, 24]])
    user.widget.psf.kind.setCurrentText("A model or a file")
    user.widget.psf.text.setText("gaussian:1")
    user.press("measure")
    row = user.widget.table.to_dict("records")[0]
    assert (row["y"], row["x"]) == (35, 12) and row["flux"] == pytest.approx(3600, rel=0.2)
