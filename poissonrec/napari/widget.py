"""The one widget: pick a layer, and press Restore."""

import traceback
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import Table
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import (
    QCheckBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from poissonrec.errors import InputError
from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.measuring.fluxes import Fluxes
from poissonrec.io.core.axes import describe_shape
from poissonrec.io.writing import default_output
from poissonrec.napari.choosers import LayerChooser, PsfChooser
from poissonrec.napari.form import OptionForm
from poissonrec.napari.layers import Canvas, visible_box
from poissonrec.napari.measuring import measurement
from poissonrec.napari.origin import Origin, shown_by
from poissonrec.napari.preview import Preview, Previewer
from poissonrec.napari.request import Request
from poissonrec.napari.run import Restored, run
from poissonrec.napari.task import Task
from poissonrec.napari.writer import save

POLL_MILLISECONDS, MOST_ROWS = 50, 20_000
EXTRAS = {
    "residual": ("Residual", "What was removed. It should look like plain noise."),
    "uncertainty": ("Error map", "Each pixel's standard error."),
    "sources": ("Sources", "Stars, beads or spots, with their fluxes."),
}


def _row(*parts: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    for part in parts:
        row.addWidget(part)
    return row


def _check_box(text: str, tip: str) -> QCheckBox:
    box = QCheckBox(text)
    box.setToolTip(tip)
    return box


class RestoreWidget(QScrollArea):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer, self._previewer = napari_viewer, Previewer()
        self._restored: Origin | None = None
        self._then: Callable[[Any], Iterable[str]] = list
        self.task: Task[Any] | None = None
        self._cancellable = True
        self._timer = QTimer(self, interval=POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

        self.layers, self.psf = LayerChooser(napari_viewer), PsfChooser(napari_viewer)
        self.about = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.extras = {name: _check_box(*texts) for name, texts in EXTRAS.items()}
        self.form, self.folded = OptionForm(), QCollapsible("More options")
        self.folded.addWidget(self.form)
        self.preview_button = self._button("Preview", self._preview)
        self.restore_button = self._button("Restore", self._restore)
        self.measure_button = self._button("Measure", self._measure)
        self.measure_button.setToolTip("The light of the selected Labels or Points layer.")
        self.table: Any = None
        self.cancel_button = self._button("Cancel", self._cancel)
        self.save_button = self._button("Save the result…", self._save)
        self.progress = QProgressBar()
        self.notes, self.command = QPlainTextEdit(readOnly=True), QPlainTextEdit(readOnly=True)
        self.notes.setMinimumHeight(8 * self.fontMetrics().lineSpacing())
        self.command.setFixedHeight(5 * self.fontMetrics().lineSpacing())
        self._lay_out()
        self.layers.currentIndexChanged.connect(self._describe)
        self._describe()
        self._enable()

    @property
    def _starters(self) -> list[QPushButton]:
        return [self.preview_button, self.restore_button, self.measure_button]

    def _lay_out(self) -> None:
        choices = QFormLayout()
        choices.addRow("Image", self.layers)
        choices.addRow("", self.about)
        choices.addRow("PSF", self.psf)
        page = QWidget()
        self._layout = layout = QVBoxLayout(page)
        layout.addLayout(choices)
        layout.addLayout(_row(*self.extras.values()))
        layout.addWidget(self.folded)
        layout.addLayout(_row(*self._starters, self.cancel_button))
        layout.addWidget(self.progress)
        layout.addWidget(self.notes, stretch=1)
        for part in (QLabel("The command that repeats it:"), self.command, self.save_button):
            layout.addWidget(part)
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setMinimumWidth(360)

    def _button(self, text: str, action: Callable[[], None]) -> QPushButton:
        button = QPushButton(text)
        button.clicked.connect(lambda: self._guarded(action))
        return button

    def _guarded(self, action: Callable[[], None]) -> None:
        """Whatever goes wrong is said in the widget."""
        try:
            action()
        except (InputError, OSError) as error:
            self._say([f"Error: {error}"])
        except MemoryError:
            self._say(["Error: out of memory; set a lower Max memory under More options."])
        except Exception:
            self._say(["This is a fault in poissonrec; please report it.", traceback.format_exc()])
        self._enable()

    def _say(self, notes: Iterable[str]) -> None:
        self.notes.setPlainText("\n".join(notes))

    def _enable(self) -> None:
        idle = self.task is None
        for button in self._starters:
            button.setEnabled(idle and self.layers.layer is not None)
        self.save_button.setEnabled(idle and self._restored is not None)
        self.cancel_button.setEnabled(not idle and self._cancellable)
        self.progress.setVisible(not idle)

    def _describe(self) -> None:
        def describe() -> None:
            self.about.setText("Open an image first.")
            if self.layers.layer is not None:
                origin = shown_by(self.layers.layer).origin
                self.about.setText(f"{origin.axes}, {describe_shape(origin.picture.data.shape)}")

        self._guarded(describe)

    def _request(self) -> Request:
        layer = self.layers.layer
        wanted = {name: box.isChecked() for name, box in self.extras.items()}
        request = Request(shown_by(layer), self.psf.value(layer), self.form.words(), **wanted)
        self.command.setPlainText(request.command_line())
        return request

    def _start(self, work: Callable[[Progress], Any], then: Callable[[Any], Iterable[str]]) -> None:
        self.task, self._then, self._cancellable = Task(work), then, True
        self._say([])
        self._poll()
        self._timer.start()

    def _poll(self) -> None:
        if (task := self.task) is None:
            self._timer.stop()
        elif task.future.done():
            self.task = None
            self._guarded(lambda: self._say(self._then(task.future.result())))
        else:
            self.progress.setFormat(f"{task.stage}: %p %" if task.share else task.stage)
            self.progress.setValue(round(100 * task.share))

    def _cancel(self) -> None:
        if self.task:
            self.task.cancel()
        self.task = None
        self._say(["Cancelled."])

    def changeEvent(self, event: QEvent) -> None:
        """napari closes a widget by taking it out of its dock."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._cancel()
        super().changeEvent(event)

    def _preview(self) -> None:
        layer, request = self.layers.layer, self._request()

        def show(preview: Preview) -> list[str]:
            Canvas(self._viewer, layer, request.origin, preview.dropped).show_preview(preview)
            return preview.notes

        visible = visible_box(self._viewer, layer, request.origin)
        self._start(partial(self._previewer.preview, request, visible), show)

    def _restore(self) -> None:
        layer, request = self.layers.layer, self._request()

        def show(restored: Restored) -> list[str]:
            self._restored = restored.origin
            Canvas(self._viewer, layer, request.origin, restored.dropped).show_result(restored)
            return [*restored.notes, *request.command_notes()]

        self._start(partial(run, request), show)

    def _measure(self) -> None:
        marks = self._viewer.layers.selection.active

        def show(fluxes: Fluxes) -> list[str]:
            rows = fluxes.table()
            if self.table is None:
                self.table = Table()
                self._layout.addWidget(self.table.native, 1)
            self.table.value = {
                name: rows[name][:MOST_ROWS].tolist() for name in rows.dtype.names or ()
            }
            cut = [f"Only {MOST_ROWS} are shown; poissonrec measure writes all."] * (
                len(rows) > MOST_ROWS
            )
            return [f"Measured {marks.name}: {len(rows)} rows.", *cut, *fluxes.notes]

        self._start(measurement(self._request(), self.layers.layer, marks), show)
        self.command.clear()

    def _save(self) -> None:
        origin = self._restored
        assert origin and origin.like
        source = origin.like.carried.source
        suggested = default_output(source, origin.like) if source else Path(f"{origin.name}.tif")
        if path := QFileDialog.getSaveFileName(self, "Save the result", str(suggested))[0]:
            self._start(lambda report: save(Path(path), origin), lambda n: [f"Saved {path}.", *n])
            self._cancellable = False
