"""Outputs that appear whole or not at all."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from poissonrec.errors import InputError
from poissonrec.io.core.windows import check_name, check_not_held, patiently

_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")
_LONGEST_NAME = 255
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_FIELD_DEPTH = 3  # plate / row / well / field


def is_zarr_folder(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def check_writable(path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Refuse, before any work is done, an output that could not be written."""
    path = Path(path)
    folder = path.parent
    check_name(path)
    # Linux counts a name's bytes, and Windows and macOS its characters.
    if len(os.fsencode(path.name) if sys.platform == "linux" else path.name) > _LONGEST_NAME:
        raise InputError(f"the name of {path} is too long for a file; choose a shorter one")
    if not os.path.isdir(folder):  # noqa: PTH112 - Path.is_dir raises below a closed folder
        raise InputError(f"the folder {folder} does not exist; create it, or choose another output")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write in the folder {folder}; put {path.name} in another")
    if not path.exists():
        return
    # Replacing a folder deletes what it holds, so only a Zarr store or its field is replaced.
    named = any(part.lower().endswith(".zarr") for part in path.parts[-1 - _FIELD_DEPTH :])
    if path.is_dir() and not (named and is_zarr_folder(path)):
        raise InputError(f"{path} is a folder; give the output a file name")
    if not (path.is_dir() or path.is_file()):
        raise InputError(f"{path} is not an ordinary file; give the output another name")
    if not overwrite:
        raise InputError(f"{path} already exists; add --overwrite, or choose another output")
    check_not_held(path)


def check_spares(path: str | os.PathLike[str], source: Path | None) -> None:
    """Refuse an output that holds the input `source`: replacing a folder deletes all of it."""
    if source is None or not os.path.isdir(path):  # noqa: PTH112 - as above
        return
    if any(folder.exists() and folder.samefile(path) for folder in source.resolve().parents):
        raise InputError(
            f"{path} contains the input {source}, and replacing it would delete all that it "
            "holds; choose another output"
        )


@contextmanager
def atomic_output(path: str | os.PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Yield a hidden path beside `path`, at which the caller makes a file or a folder.

    It takes the final name when the block succeeds, and is removed when the block fails.
    """
    path = Path(path)
    check_writable(path, overwrite)
    temporary = _hidden_sibling(path)
    try:
        yield temporary
        _flush(temporary)
        check_writable(path, overwrite)  # another process may have taken the name meanwhile
        _rename(temporary, path)
    except OSError as error:
        # A failed write names no file, or the hidden one.
        if error.errno in _NO_ROOM and (
            not error.filename or temporary.name in str(error.filename)
        ):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        _remove(temporary)


def _hidden_sibling(path: Path) -> Path:
    # No image suffix, so that a batch never takes what a killed run left for an input.
    return path.with_name(f".{path.name[:40]}.{secrets.token_hex(6)}.partial")


def _flush(path: Path) -> None:
    for file in path.rglob("*") if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())


def _rename(temporary: Path, path: Path) -> None:
    if not (path.exists() and (path.is_dir() or temporary.is_dir())):
        patiently(temporary.replace, path)
        return
    # A rename cannot replace a folder, so the earlier output steps aside first.
    earlier = patiently(path.rename, _hidden_sibling(path))
    try:
        patiently(temporary.rename, path)
    except BaseException:
        earlier.rename(path)
        raise
    _remove(earlier)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        # The error that is on its way out may still hold the file open, and matters more.
        with suppress(PermissionError):
            path.unlink(missing_ok=True)
