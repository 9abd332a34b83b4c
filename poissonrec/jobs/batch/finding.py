"""Which images a batch's arguments mean, and which truth belongs to each."""

import glob
import itertools
import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from poissonrec.errors import InputError
from poissonrec.io.core.atomic import is_zarr_folder
from poissonrec.io.formats.registry import split_name
from poissonrec.jobs.batch.recognising import Results, is_folder, is_image
from poissonrec.jobs.single.naming import RESTORED


@dataclass(frozen=True)
class FoundImage:
    path: Path
    # Its place in the tree that the outputs mirror.
    relative: Path
    series: int = 0
    # Its folder, if `path` is a plate.
    field: str | None = None
    # The other files of its set.
    companions: tuple[Path, ...] = ()


def full_path(path: Path) -> Path:
    """Absolute, with no link among its folders. A link to an image keeps its own name."""
    if path.name in ("", "..") or (os.path.isdir(path) and not is_zarr_folder(path)):  # noqa: PTH112
        return Path(os.path.realpath(path))
    return Path(os.path.realpath(path.parent)) / path.name


def _is_hidden(entry: Path) -> bool:
    """An OIF file's folder holds its planes, their tables and a thumbnail."""
    is_oif_folder = entry.name.lower().endswith(".oif.files") and entry.with_suffix("").exists()
    return entry.name.startswith(".") or is_oif_folder


def _walk(folder: Path, seen: set[Path], others: list[Path]) -> Iterator[Path]:
    """Images at any depth; the rest go to `others`. Links are followed, but no folder twice."""
    if (real := full_path(folder)) in seen:
        return
    seen.add(real)
    try:
        entries = sorted(entry for entry in folder.iterdir() if not _is_hidden(entry))
    except OSError:
        # Reading it as an image fails with the reason, in a row of its own.
        yield folder
        return
    yield from _images_among(entries, seen, others)


def _images_among(entries: Sequence[Path], seen: set[Path], others: list[Path]) -> Iterator[Path]:
    for entry in entries:
        if is_image(entry):
            yield entry
        elif is_folder(entry):
            yield from _walk(entry, seen, others)
        else:
            others.append(entry)


def _search(argument: Path, output: Path) -> tuple[Path, list[Path], list[Path]]:
    """The folder that a folder or a pattern starts from, its images, and its other files."""
    if is_folder(argument):
        root, matches = argument, [argument]
    else:
        root = Path(*itertools.takewhile(lambda part: not glob.has_magic(part), argument.parts))
        matches = sorted(map(Path, glob.glob(str(argument), recursive=True)))  # noqa: PTH207
        # A pattern may reach into a Zarr store, whose inner folders are no images of their own.
        matches = [
            m
            for m in matches
            if not any(map(is_image, m.parents[: len(m.parts) - len(root.parts)]))
        ]
    others: list[Path] = []
    images = list(_images_among(matches, set(), others))
    if full_path(root) in output.parents:
        images = [image for image in images if output not in full_path(image).parents]
        others = [other for other in others if output not in full_path(other).parents]
    # Results beside their inputs are left out; a folder of nothing else was asked for.
    results = [image for image in images if split_name(image)[0].endswith(RESTORED)]
    made = Results(results)
    return root, [image for image in images if image not in made] or results, others


def common_folder(folders: Sequence[PurePath]) -> PurePath | None:
    """Folders on different drives have none."""
    holding = (folders[0], *folders[0].parents)
    return next((top for top in holding if all(f.is_relative_to(top) for f in folders)), None)


def mirrored(place: PurePath, top: PurePath | None) -> PurePath:
    """An input's place below the output folder. Without a `top`, each drive gets a folder."""
    if top is None:
        return type(place)(*re.findall(r"[^\\:?]+", place.drive), *place.parts[1:])
    return place.relative_to(top) if top in place.parents else type(place)(place.name)


def find_images(
    arguments: Sequence[Path], output: Path, outputs: Collection[Path], helpers: Collection[Path]
) -> tuple[list[FoundImage], list[Path]]:
    """The images, and the files that a search passed over as not being images.

    Never one of `outputs` or its side files, and one of `helpers`, such as the PSF, only if it is
    named.
    """
    places: dict[Path, tuple[Path, Path]] = {}
    roots, passed, made = [], dict[Path, Path](), Results(outputs)
    for argument in arguments:
        is_pattern = glob.has_magic(str(argument)) and not os.path.lexists(argument)
        if is_pattern or is_folder(argument):
            root, images, others = _search(argument, full_path(output))
            passed |= {full_path(other): other for other in others}
            images = [image for image in images if full_path(image) not in helpers]
            if not images:
                raise InputError(f"there is no image in {argument}; check the name and the folder.")
        else:
            root, images = argument.parent, [argument]
        images = [image for image in images if full_path(image) not in made]
        # A mistyped name fails alone, and does not move the others' outputs.
        roots += [full_path(root)] * any(map(os.path.lexists, images))
        for image in images:
            places.setdefault(full_path(image), (image, full_path(root) / image.relative_to(root)))
    if not roots:
        cause = f"{arguments[0]} does not exist" if places else "these are the batch's own outputs"
        raise InputError(f"{cause}; name images, folders or patterns to restore.")
    top = common_folder(roots)
    found = [FoundImage(image, Path(mirrored(place, top))) for image, place in places.values()]
    known = {*places, *helpers}
    return found, [other for at, other in passed.items() if at not in known and at not in made]


class Truths:
    """One file for all, a folder laid out as the inputs are, or a name with `{stem}` in it."""

    def __init__(self, given: str | os.PathLike[str]) -> None:
        self._given, self._text = Path(given), os.fspath(given)
        self._index: dict[Path, list[Path]] | None = None
        if is_folder(self._given):
            self._index = {}
            for path in _walk(self._given, set(), []):
                place = path.relative_to(self._given).with_name(split_name(path)[0])
                self._index.setdefault(place, []).append(path)
        elif "{stem}" not in self._text and not os.path.exists(given):  # noqa: PTH110
            raise InputError(
                f"the truth {given} does not exist; give a folder, or a name such as "
                "'{stem}_truth.tif'."
            )

    def of(self, image: FoundImage) -> Path | None:
        stem = split_name(image.path)[0]
        if self._index is not None:
            places = (image.relative.with_name(stem), Path(stem))
            found = [path for place in places for path in self._index.get(place, ())]
            found = [path for path in found if full_path(path) != full_path(image.path)]
            return next((p for p in found if p.name == image.path.name), next(iter(found), None))
        if "{stem}" not in self._text:
            return self._given
        path = Path(self._text.replace("{stem}", stem))
        path = image.path.parent / path if len(path.parts) == 1 else path
        return path if os.path.exists(path) else None  # noqa: PTH110

    def pair(self, images: Sequence[FoundImage]) -> dict[FoundImage, Path | None]:
        """Each image with its truth, less the images that are themselves truths."""
        pairs = {image: self.of(image) for image in images}
        truths = {full_path(truth) for truth in pairs.values() if truth}
        if not truths:
            raise InputError(
                f"--truth {self._text} has no truth for any input, such as {images[0].path}; "
                "give them the inputs' names, or give a name such as '{stem}_truth.tif'."
            )
        rest = {
            image: truth for image, truth in pairs.items() if full_path(image.path) not in truths
        }
        return rest or pairs
