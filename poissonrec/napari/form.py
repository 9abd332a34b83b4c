"""The folded-away options, drawn from the command's own definitions."""

import click
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QToolButton,
    QWidget,
)

from poissonrec.imaging.options import PRIORS
from poissonrec.imaging.solver.methods import METHODS
from poissonrec.napari.request import form_options

CHOICES = {"method": ("auto", *METHODS), "prior": PRIORS}
# For a pair of flags, of which neither need be given.
ANSWERS = ("automatic", "yes", "no")
Control = QCheckBox | QComboBox | QLineEdit


def with_browse_button(line: QLineEdit) -> QWidget:
    def browse() -> None:
        if path := QFileDialog.getOpenFileName(row, "Choose a file")[0]:
            line.setText(path)

    row, button = QWidget(), QToolButton()
    button.setText("…")
    button.setToolTip("Choose a file")
    button.clicked.connect(browse)
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(line)
    layout.addWidget(button)
    return row


def _takes_file(option: click.Option) -> bool:
    return isinstance(option.type, click.Path) or "FILE" in (option.metavar or "")


def _control(option: click.Option) -> Control:
    if option.is_flag and not option.secondary_opts:
        return QCheckBox()
    if option.is_flag or option.name in CHOICES:
        box = QComboBox()
        box.addItems(ANSWERS if option.is_flag else CHOICES[str(option.name)])
        box.setCurrentText(str(option.default))
        return box
    line = QLineEdit()
    line.setPlaceholderText("none" if _takes_file(option) else "automatic")
    return line


def _words(option: click.Option, control: Control) -> list[str]:
    flag = option.opts[-1]
    if isinstance(control, QCheckBox):
        return [flag] * control.isChecked()
    text = (control.currentText() if isinstance(control, QComboBox) else control.text()).strip()
    if option.is_flag:
        return {"yes": [flag], "no": option.secondary_opts[:1]}.get(text, [])
    return (
        []
        if text in ("", option.default) or (text == "auto" and option.name in CHOICES)
        else [flag, text]
    )


class OptionForm(QWidget):
    """`controls` has one for each flag, such as `--prior`."""

    def __init__(self) -> None:
        super().__init__()
        self._options = {option.opts[-1]: option for option in form_options()}
        self.controls = {flag: _control(option) for flag, option in self._options.items()}
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for flag, control in self.controls.items():
            option = self._options[flag]
            # Marked up, so that Qt wraps it.
            control.setToolTip(f"<p><b>{flag}</b><br>{option.help}</p>")
            field: QWidget = control
            if isinstance(control, QLineEdit) and _takes_file(option):
                field = with_browse_button(control)
            layout.addRow(flag.lstrip("-").replace("-", " ").capitalize(), field)

    def words(self) -> tuple[str, ...]:
        """The flags and values that differ from the defaults."""
        pairs = zip(self._options.values(), self.controls.values(), strict=True)
        return tuple(word for option, control in pairs for word in _words(option, control))
