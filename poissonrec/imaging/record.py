"""Settings as JSON, for an output's record or a file of their own.

The options of the run and its main choices stand under their own names. All that was decided
stands under `settings`, field by field, with the arrays in a table.
"""

import base64
import os
import types
import typing
import zlib
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.learned.network import WEIGHTS_VERSION
from poissonrec.imaging.priors.table import DEFAULT
from poissonrec.imaging.psf.kernel import Psf
from poissonrec.imaging.settings import Settings, label
from poissonrec.imaging.solver.methods import ImageMethod

# A kernel with more values is left out of an image's header, and is made or read again.
MOST_RECORDED = 1 << 17
WHOLE = "settings"


def _encoded(value: Any, arrays: dict[str, Any], most: float) -> Any:
    if isinstance(value, Prior | ImageMethod):
        return label(value)
    if isinstance(value, Psf) and (value.kernel if value.grid is None else value.grid).size > most:
        return None
    if isinstance(value, np.ndarray):
        raw = value.astype("<f4").tobytes()
        key = f"{zlib.crc32(raw):08x}-{'x'.join(map(str, value.shape))}"
        arrays[key] = base64.b64encode(zlib.compress(raw)).decode()
        return key
    if is_dataclass(value):
        parts = ((f, getattr(value, f.name)) for f in fields(value) if f.compare)
        return {
            f.name: _encoded(part, arrays, most)
            for f, part in parts
            if f.default is MISSING or isinstance(part, np.ndarray) or part != f.default
        }
    if isinstance(value, Mapping):
        return {name: _encoded(part, arrays, most) for name, part in value.items()}
    if isinstance(value, tuple | list):
        return [_encoded(part, arrays, most) for part in value]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(kind: Any, value: Any, arrays: Mapping[str, str]) -> Any:
    origin, inner = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if value is None and type(None) in inner else _decoded(inner[0], value, arrays)
    if is_dataclass(origin):
        kinds = typing.get_type_hints(origin)
        return kind(**{name: _decoded(kinds[name], part, arrays) for name, part in value.items()})
    if origin is tuple:
        each = [inner[0]] * len(value) if inner[-1] is ... else inner
        return tuple(_decoded(k, part, arrays) for k, part in zip(each, value, strict=True))
    if origin is Mapping:
        return dict(value)
    if origin in (bool, int, float, str):
        if not isinstance(value, (int, float) if origin is float else origin):
            raise TypeError(f"{value!r} is no {origin.__name__}")
        return value
    raw = zlib.decompress(base64.b64decode(arrays[value]))
    shape = [int(side) for side in value.partition("-")[2].split("x")]
    return np.frombuffer(raw, "<f4").astype(np.float32).reshape(shape)


def summary_of(settings: Settings) -> dict[str, Any]:
    """The keys of a record, short of the whole."""
    psfs = [os.path.basename(psf.description) for psf in settings.psfs if psf]  # noqa: PTH119
    return (
        dict(settings.options)
        | settings.figures()
        | {
            "method": label(settings.options["method"]),
            "prior": label(settings.prior),
            "psf": (psfs[0] if len(set(psfs)) == 1 else psfs) if psfs else None,
            "iterations": settings.iterations,
            "weights": WEIGHTS_VERSION if label(settings.prior) == DEFAULT else None,
        }
    )


def to_record(settings: Settings, most: float = MOST_RECORDED) -> dict[str, Any]:
    arrays: dict[str, str] = {}
    summary = _encoded(summary_of(settings), arrays, most)
    return dict(summary) | {WHOLE: _encoded(settings, arrays, most) | {"arrays": arrays}}


def from_record(whole: Any) -> Settings:
    try:
        parts = dict(whole)
        arrays = parts.pop("arrays")
        settings: Settings = _decoded(Settings, parts, arrays)
        summary_of(settings)
    except (TypeError, ValueError, LookupError, AttributeError, zlib.error) as error:
        raise InputError(
            f"the settings are damaged ({type(error).__name__}: {error}); take them from an "
            "output that was not changed."
        ) from None
    return settings
