"""DeltaVision: Priism's variant of MRC, with channels, time and several fields."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np
from mrc import lenses
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.core.lazy import UpsideDown, View
from poissonrec.io.core.limits import choose_series, cut_off
from poissonrec.io.core.picture import Optics, Picture
from poissonrec.io.core.raw import RawArray
from poissonrec.io.core.units import known, nanometres, positive, usual_interval
from poissonrec.io.formats.ome_xml.metadata import IMMERSION_INDEX

_HEADER_BYTES = 1024
_PIXELS = {0: "u1", 1: "i2", 2: "f4", 4: "c8", 5: "i2", 6: "u2", 7: "i4"}
_TILT_SERIES, _WITH_PANELS = (1, 2, 5), 100
# By the header's code, the slowest axis first. P is the panel.
_SEQUENCES = ["PCTZ", "PTZC", "PTCZ", "TCPZ", "TPCZ", "TPZC", "ZTPC", "ZTCP", "ZCTP", "TCZP"]
_SEQUENCES += ["TZCP", "TZPC", "ZPTC", "ZPCT", "ZCPT"]
# Among the floats that the extended header has for each section.
_TIME_STAMP, _STAGE = 1, slice(2, 4)


class _Header:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as stream:
            self._bytes = stream.read(_HEADER_BYTES)
        if len(self._bytes) < _HEADER_BYTES:
            raise cut_off(path)
        self.order = "<" if self._bytes[96:98] == b"\xa0\xc0" else ">"

    def at(self, offset: int, layout: str) -> tuple[Any, ...]:
        return struct.unpack_from(self.order + layout, self._bytes, offset)


def read(path: Path, series: int, lazy: bool) -> Picture:
    header = _Header(path)
    width, height, _, pixel_type = header.at(0, "4i")
    if pixel_type not in _PIXELS:
        raise InputError(f"{path} has a rare type of pixel; export it as OME-TIFF")
    steps = dict(zip("XYZ", header.at(40, "3f"), strict=True))
    sizes = _sizes(path, header)
    records = _records(path, header, math.prod(sizes.values()))
    # A tenth of the field, in micrometres: more than drift, and less than the step to a new tile.
    sizes, doubts = _with_visits(sizes, records[:, _STAGE], max(1, width * steps["X"] / 10))
    notes = choose_series(path, series, sizes["P"]) + doubts
    start, dtype = _HEADER_BYTES + header.at(92, "i")[0], header.order + _PIXELS[pixel_type]
    stored = RawArray(path, start, (*sizes.values(), height, width), dtype)
    letters = "".join(sizes) + "YX"
    dims = [at for at, a in enumerate(letters) if a != "P" and sizes.get(a) != 1]
    first = [series * (letter == "P") for letter in letters]
    axes = "".join(letters[dim] for dim in dims)
    kind, lens = header.at(160, "2h")
    if kind in _TILT_SERIES and "T" not in axes:
        axes = axes.replace("Z", "T")
        del steps["Z"]
    waves = header.at(198, "5h")[: sizes["C"]]
    times = _along("T", sizes, records[:, _TIME_STAMP])
    return Picture(
        # The first stored row is the lowest, and Fiji shows it so.
        UpsideDown(View(stored, dims, [stored.shape[dim] for dim in dims], first)),
        axes,
        voxel_size=known({a: nanometres(f"{step:.7g}", "um") for a, step in steps.items()}),
        channel_names=tuple(f"{wave} nm" if wave > 0 else "" for wave in waves),
        optics=tuple(_optics(lens, wave) for wave in waves),
        frame_interval=usual_interval(times.tolist()),
        format="DeltaVision",
        notes=notes,
    )


def _sizes(path: Path, header: _Header) -> dict[str, int]:
    """Of the axes that the sections run through, in their order."""
    (sections,), (times, code) = header.at(8, "i"), header.at(180, "Hh")
    panels = header.at(880, "i")[0] if header.at(160, "h")[0] == _WITH_PANELS else -1
    # Other programs keep the type, and write a title over these fields.
    if 0 <= panels <= sections and times in (0, 2**16 - 1):
        times = max(header.at(852, "i")[0], times)
    counts = {"T": times or 1, "C": header.at(196, "h")[0] or 1}
    counts["P"] = panels if 0 < panels <= sections else 1
    counts["Z"], left = divmod(sections, math.prod(counts.values()))
    if left or min(counts.values()) < 1:
        raise cut_off(path)
    if code not in range(len(_SEQUENCES)) and sections not in counts.values():
        raise InputError(f"{path} has its planes in an unknown order; export it as OME-TIFF")
    sequence = _SEQUENCES[code if code in range(len(_SEQUENCES)) else 0]
    return {letter: counts[letter] for letter in sequence}


def _records(path: Path, header: _Header, sections: int) -> NDArray[Any]:
    """The first four floats of each section; zeros where the file has none."""
    integers, floats = header.at(128, "2H")
    records = np.zeros((sections, _STAGE.stop))
    if floats and 4 * (integers + floats) * sections <= header.at(92, "i")[0]:
        stored = RawArray(path, _HEADER_BYTES, (sections, integers + floats), f"{header.order}f4")
        records[:, :floats] = stored[:, integers : integers + _STAGE.stop]
    return records


def _along(letter: str, sizes: dict[str, int], values: NDArray[Any]) -> Any:
    grid = values.reshape(*sizes.values(), *values.shape[1:])
    return grid[tuple(slice(None) if each == letter else 0 for each in sizes)]


def _with_visits(
    sizes: dict[str, int], stage: NDArray[Any], near: float
) -> tuple[dict[str, int], tuple[str, ...]]:
    """A file without panels counts the stage's positions among its time points or planes."""
    for letter in "TZ" if sizes["P"] == 1 else "":
        places, total = _along(letter, sizes, stage), sizes[letter]
        jumps = np.flatnonzero(np.hypot(*np.diff(places, axis=0).T) > near) + 1
        if not len(jumps):
            continue
        stay = int(jumps[0])
        is_home = np.hypot(*(places[::stay] - places[0]).T) <= near
        count = int(next(iter(np.flatnonzero(is_home)[1:]), len(is_home)))
        regular = np.array_equal(jumps, range(stay, total, stay)) and total % (count * stay) == 0
        repeats = not (np.hypot(*(places[count * stay :] - places[: -count * stay]).T) > near).any()
        if not (regular and repeats and stay in (1, total // count)):
            return sizes, (f"the stage moves along {letter}, which may hold several fields",)
        order = "".join(sizes).replace("P", "")
        order = order.replace(letter, letter + "P" if stay == 1 else "P" + letter)
        split = sizes | {letter: total // count, "P": count}
        return {each: split[each] for each in order}, ()
    return sizes, ()


def _optics(lens_number: int, wave: int) -> Optics:
    lens: Any = lenses.D.get(lens_number, {})
    return Optics(
        na=positive(lens.get("lensNA")),
        immersion_index=IMMERSION_INDEX.get(str(lens.get("immersion")).lower()),
        emission=positive(wave),
    )
