"""A sinogram's angles: reading them, and telling whether the sinogram agrees with them."""

import math
import os
import re
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Floats, Shape
from poissonrec.imaging.reading.views import read_array, size_of
from poissonrec.io.tables.cells import Row, Sheet, read_sheet
from poissonrec.io.tables.decoding import read_text
from poissonrec.io.tables.delimited import read_matrix
from poissonrec.io.tables.numerals import is_number

FORMS = "give degrees as START:END, START:END:STEP, a list such as 0,30,60, or a file"
RANGE = re.compile(r"\s*[-+.\d]+( *: *[-+.\d]+){1,2}\s*")
DECIMAL_COMMA = re.compile(r"(-?\d+)(?:,(\d+))?")
MOST_VIEWS = 100_000
# Another reading of the sinogram is believed when it fits this many times better, in variance.
BETTER = 10.0
# The centre of mass may miss its sinusoid by this many bins from sampling alone.
WOBBLE = 0.1
LEAST_VIEWS = 12


def _spread(text: str, views: int | None) -> Floats:
    start, end, *rest = map(float, text.split(":"))
    if len(rest) > 1 or start == end:
        raise ValueError(text)
    if views and not rest:
        return np.linspace(start, end, views, endpoint=False)
    step = rest[0] if rest else math.copysign(1, end - start)
    if not step or not 0 < (end - start) / step <= MOST_VIEWS:
        raise ValueError(text)
    return start + step * np.arange(math.ceil((end - start) / step - 1e-9), dtype=np.float64)


def _is_numbered(table: Floats) -> bool:
    """Whether a column that counts the views stands before the angles."""
    counted = table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all()
    return bool(table.shape[1] == 2 and counted and np.diff(table[:, 1]).all())


def _with_decimal_commas(sheet: Sheet) -> Floats | None:
    """A lone column of them, which the reader has cut in two at the commas."""
    rows = [Row(row.line, [",".join(row.cells).partition("#")[0].strip()]) for row in sheet.rows]
    rows = list(dropwhile(lambda row: not is_number(row.cells[0]), rows))
    rows = [row for row in rows if row.cells[0]]
    parts = [DECIMAL_COMMA.fullmatch(row.cells[0]) for row in rows]
    pairs = [(each[1], each[2]) for each in parts if each and each[2]]
    if sheet.delimiter != "," or len(rows) < 2 or not pairs or not all(parts):
        return None
    if len(pairs) == len(rows) and _is_numbered(np.array(pairs, float)):
        return None
    return sheet.numbers(rows, "comma")


def _from_file(path: Path, views: int | None) -> Floats:
    if path.suffix.lower() == ".npy":
        return read_array("angles", path)
    if RANGE.fullmatch(words := read_text(path).content):
        return _from_text(words, views)
    table = _with_decimal_commas(read_sheet(path))
    table = read_matrix(path) if table is None else table
    if min(table.shape) > 1 and not _is_numbered(table):
        raise InputError(
            f"{path} holds {size_of(table.shape)} numbers; keep one row or column of degrees."
        )
    return table[:, 1] if min(table.shape) > 1 else table


def _from_text(text: str, views: int | None) -> Floats:
    if os.path.isfile(text):  # noqa: PTH113 - Path.is_file raises for a long list.
        return _from_file(Path(text), views)
    try:
        if ":" in text:
            with np.errstate(invalid="ignore"):
                return _spread(text, views)
        return np.array(text.replace(",", " ").split(), np.float64)
    except ValueError:
        raise InputError(f"--angles {text!r} cannot be read; {FORMS}.") from None


def read_angles(given: Any, views: int | None = None) -> Floats:
    """Degrees. `START:END` spreads `views` evenly without the end, or else gives one a degree."""
    textual = isinstance(given, str | os.PathLike)
    degrees = _from_text(str(given), views) if textual else read_array("angles", given)
    if not degrees.size or degrees.squeeze().ndim > 1 or not np.isfinite(degrees).all():
        raise InputError(f"--angles must be a row of finite numbers; {FORMS}.")
    return degrees.ravel()


def angles_of(shape: Shape, given: Any) -> Floats:
    bins, views = shape
    degrees = read_angles(given, views)
    if len(degrees) != views:
        remedy = "transpose it" if len(degrees) == bins else "give one for each, or START:END"
        raise InputError(
            f"--angles gives {len(degrees)} angle(s) and the sinogram has {views} columns, "
            f"a column for each view; {remedy}."
        )
    return degrees


def misses(light: Floats, degrees: Floats, *, free_axis: bool = False) -> tuple[Floats, float]:
    """By how much each view's centre of mass misses the nearest sinusoid, and that one's mean."""
    centres = (np.arange(len(light)) - len(light) // 2) @ light / light.sum(0)
    radians = np.radians(degrees)
    waves = np.stack([np.cos(radians), np.sin(radians), np.full_like(radians, free_axis)], axis=1)
    fitted = np.linalg.lstsq(waves, centres)[0]
    return centres - waves @ fitted, float(fitted[2])


def _wander(light: Floats, degrees: Floats) -> float:
    return float(np.mean(misses(light, degrees)[0] ** 2))


def check_agreement(light: Floats, degrees: Floats) -> None:
    """Refuse a sinogram that cannot come from these angles and plainly can from others.

    Whatever the object, every view holds the same light, and its centre of mass follows a sinusoid
    (the Helgason-Ludwig conditions). Attenuation bends both, so a misfit alone proves nothing.
    """
    if min(light.shape) < LEAST_VIEWS or not np.isfinite(light).all() or light.sum() <= 0:
        return
    by_view, by_bin = (np.var(sums) / np.mean(sums) ** 2 for sums in (light.sum(0), light.sum(1)))
    if by_view > BETTER * (by_bin + 0.001):
        raise InputError(
            "the sinogram's rows hold equal light and its columns do not, so the rows are the "
            "views; transpose it to have a column for each angle."
        )
    if light.sum(0).min() <= 0:
        return
    views = len(degrees)
    rivals = {
        f"--angles 0:{end}": np.linspace(0, end, views, endpoint=False) for end in (180, 360)
    } | {"those angles read as radians; give them in degrees": np.degrees(degrees)}
    misfits = {name: _wander(light, angles) for name, angles in rivals.items()}
    # The usual ranges win a tie with radians.
    best = min(misfits, key=lambda name: round(misfits[name], 6))
    if _wander(light, degrees) > BETTER * (misfits[best] + WOBBLE**2):
        raise InputError(
            f"the sinogram does not match angles from {degrees[0]:g} to {degrees[-1]:g} degrees: "
            f"its centre of mass moves as it would with {best}."
        )
