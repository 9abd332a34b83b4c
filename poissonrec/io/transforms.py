"""Where views lie: a 4 x 4 matrix for each, from its voxels' X, Y and Z to a common space."""

import os
import re
from functools import reduce
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.tables.decoding import read_text

# A matrix that stretches one way this many times as much as another is as good as flat.
_FLAT = 1e6


def _from_bigstitcher(root: ElementTree.Element) -> list[NDArray[np.float64]]:
    """The views of the first time point and the first channel, in the order of their setups."""
    channels = {
        setup.findtext("id", "").strip(): setup.findtext("attributes/channel", "").strip()
        for setup in root.iter("ViewSetup")
    }
    views = sorted(
        root.iter("ViewRegistration"),
        key=lambda view: (int(view.get("timepoint", 0)), int(view.get("setup", 0))),
    )
    kinds = [(view.get("timepoint"), channels.get(view.get("setup", ""))) for view in views]

    def whole(view: ElementTree.Element) -> NDArray[np.float64]:
        # The step that is listed last is taken first.
        steps = (np.array((each.text or "").split(), float) for each in view.iter("affine"))
        return reduce(np.matmul, (np.r_[s, 0, 0, 0, 1].reshape(4, 4) for s in steps), np.eye(4))

    return [whole(view) for view, kind in zip(views, kinds, strict=True) if kind == kinds[0]]


def _from_file(path: Path) -> Any:
    if path.suffix.lower() == ".npy":
        return np.load(path)
    if (text := read_text(path).content.strip()).startswith("<"):
        return _from_bigstitcher(ElementTree.fromstring(text))
    return re.findall(r"[^\s,;\[\]\"]+", re.sub(r"#[^\r\n]*", "", text))


def read_transforms(given: Any) -> NDArray[np.float64]:
    """From an array, an NPY file, a text with the matrices' rows, or BigStitcher's XML."""
    is_file = isinstance(given, str | os.PathLike)
    named = f"the transforms in {given}" if is_file else "the transforms"
    if is_file and not Path(given).is_file():
        raise InputError(f"there is no file {given}; check the path of --transforms.")
    try:
        matrices = np.array(_from_file(Path(given)) if is_file else given, float).reshape(-1, 4, 4)
    except (ValueError, TypeError, OSError, EOFError, ElementTree.ParseError) as error:
        raise InputError(
            f"{named} cannot be read ({error}); give 4 x 4 matrices, or BigStitcher's XML."
        ) from None
    if not len(matrices):
        raise InputError(f"{named} are empty; give a 4 x 4 matrix for each view.")
    for number, matrix in enumerate(matrices, 1):
        if not (np.isfinite(matrix).all() and np.allclose(matrix[3], (0, 0, 0, 1))):
            raise InputError(f"matrix {number} of {named} must be finite, and end in 0 0 0 1.")
        if not np.linalg.cond(matrix[:3, :3]) < _FLAT:
            raise InputError(f"matrix {number} of {named} flattens its view; check its numbers.")
    return matrices
