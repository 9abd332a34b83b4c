"""What an HDF5 file holds, behind links and in other files too, and which of it NeXus means."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from poissonrec.errors import InputError
from poissonrec.io.formats.hdf5.arrays import opened, text


@dataclass(frozen=True)
class Member:
    """A data set under one of its names. `array` is None if a link leads nowhere."""

    name: str
    group: Any
    array: Any
    is_signal: bool
    is_default: bool

    @property
    def target(self) -> str:
        link = self.group.get(self.name.rpartition("/")[2], getlink=True)
        return f"{link.path} of {link.filename}" if hasattr(link, "filename") else str(link.path)


def members(
    group: Any, above: tuple[Any, ...] = (), prefix: str = "", is_default: bool = True
) -> Iterator[Member]:
    signal, default = (text(group.attrs.get(key)) for key in ("signal", "default"))
    for key in group:
        node, name = group.get(key), f"{prefix}/{key}"
        if isinstance(node, h5py.Group):
            if node not in (*above, group):
                on_path = is_default and default in ("", key)
                yield from members(node, (*above, group), name, on_path)
        elif node is None or isinstance(node, h5py.Dataset):
            # Early NeXus marks the data set, and not its group.
            marked = node is not None and text(node.attrs.get("signal")) == "1"
            yield Member(name, group, node, key == signal or marked, is_default)


def files_behind(array: Any, depth: int = 4) -> set[Path]:
    """Where its values lie. HDF5 would read those of a missing source as zeros."""
    own = Path(array.file.filename).resolve()
    files = {own}
    sources = array.virtual_sources() if array.is_virtual and depth else ()
    for name, inner in sorted({(each.file_name, each.dset_name) for each in sources}):
        if "%b" in name + inner:  # a pattern, which stands for as many sources as there are
            continue
        folders = (Path(array.file.filename).parent, own.parent, Path())
        places = [folder / part for part in (name, Path(name).name) for folder in folders]
        found = own if name == "." else next(filter(Path.is_file, places), None)
        if found is None:
            raise InputError(f"{own.name} takes pixels from {name}, which is missing; copy it too")
        with opened(found) as file:
            if (source := file.get(inner)) is None:
                raise InputError(f"{found} lacks {inner}, which {own.name} needs; copy it again")
            files |= files_behind(source, depth - 1)
    return files
