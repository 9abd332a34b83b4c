"""The table of formats, and which of them a file or a name is.

A reader module has `read(path, series, lazy) -> Picture`. A writer module has
`check(picture)`, which refuses what the format cannot hold, and either `write(path, picture)`,
which returns notes, or the context manager `create(path, picture)`, which yields a float32 array.
"""

import gzip
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from poissonrec.errors import InputError
from poissonrec.io.atomic import is_zarr_folder


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    reader: str
    writer: str | None = None
    signatures: tuple[bytes, ...] = ()
    library: str | None = None
    extra: str | None = None
    holds_alpha: bool = False

    def load(self, module: str) -> ModuleType:
        if self.library and find_spec(self.library) is None:
            raise InputError(
                f"{self.name} files need the {self.library} package; "
                f"run: pip install 'poissonrec[{self.extra}]'"
            )
        return import_module(f"poissonrec.io.{module}")


_FITS_SUFFIXES = tuple(
    suffix + packing for suffix in (".fits", ".fit", ".fts") for packing in ("", ".gz")
)
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CZI_SIGNATURE = b"ZISRAWFILE"
_ND2_SIGNATURES = (b"\xda\xce\xbe\x0a",)

PNG = Format("PNG", (".png",), "png", "png", (b"\x89PNG\r\n\x1a\n",), holds_alpha=True)
JPEG = Format("JPEG", (".jpg", ".jpeg"), "everyday", "jpeg", (b"\xff\xd8\xff",))
EVERYDAY = Format("picture", (".bmp", ".gif", ".webp", ".pbm", ".jp2", ".avif"), "everyday")
NETPBM = Format("Netpbm", (".pgm", ".ppm", ".pnm"), "netpbm", None, (b"P2", b"P3", b"P5", b"P6"))
TIFF = Format(
    "TIFF", (".tif", ".tiff", ".btf"), "tiff", "tiff_writer", _TIFF_SIGNATURES, holds_alpha=True
)
OME_TIFF = Format(
    "OME-TIFF", (".ome.tif", ".ome.tiff", ".ome.btf"), "tiff", "tiff_writer", holds_alpha=True
)
VENDOR_TIFF = Format("TIFF", (".lsm", ".stk"), "tiff")
NPY = Format("NPY", (".npy",), "npy", "npy", (b"\x93NUMPY",))
FITS = Format("FITS", _FITS_SUFFIXES, "fits", "fits_writer", (b"SIMPLE ",), "astropy", "fits")
PACKED_FITS = Format("FITS", (".fits.fz", ".fz"), "fits", None, (), "astropy", "fits")
MRC = Format("MRC", (".mrc", ".mrcs", ".map", ".rec"), "mrc", "mrc", (), "mrcfile", "microscope")
PACKED_MRC = Format("MRC", (".mrc.gz", ".map.gz"), "mrc", None, (), "mrcfile", "microscope")
ND2 = Format("ND2", (".nd2",), "nikon", None, _ND2_SIGNATURES, "nd2", "microscope")
LIF = Format("LIF", (".lif",), "leica", None, (), "liffile", "microscope")
CZI = Format("CZI", (".czi",), "zeiss", None, (_CZI_SIGNATURE,), "czifile", "microscope")
ZARR = Format("OME-Zarr", (".ome.zarr", ".zarr"), "ome_zarr", "ome_zarr", (), "zarr", "zarr")

FORMATS = (
    *(PNG, JPEG, EVERYDAY, NETPBM, TIFF, OME_TIFF, VENDOR_TIFF, NPY),
    *(FITS, PACKED_FITS, MRC, PACKED_MRC, ND2, LIF, CZI, ZARR),
)
_BY_SUFFIX = {suffix: entry for entry in FORMATS for suffix in entry.suffixes}

IMAGE_SUFFIXES = tuple(sorted(_BY_SUFFIX, key=lambda suffix: (-len(suffix), suffix)))
"""The endings of readable files, in lower case, longest first: `.ome.tif` comes before `.tif`."""


def split_name(path: Path) -> tuple[str, str]:
    """A file's stem and its whole suffix, such as `.fits.gz`, in the case they were given in."""
    name = path.name
    length = next((len(s) for s in IMAGE_SUFFIXES if name.lower().endswith(s)), len(path.suffix))
    return name[: len(name) - length], name[len(name) - length :]


def format_of_name(path: Path) -> Format | None:
    return _BY_SUFFIX.get(split_name(path)[1].lower())


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(3) == b"\x1f\x8b\x08"


def format_of_content(path: Path) -> Format:
    """The format that a file's first bytes show, whatever its name."""
    if path.is_dir():
        if is_zarr_folder(path):
            return ZARR
        raise InputError(f"{path} is a folder; name an image in it, or use 'poissonrec batch'")
    packed = is_gzipped(path)
    with gzip.open(path) if packed else path.open("rb") as stream:
        head = stream.read(256)
    if not head:
        raise InputError(f"{path} is empty; copy or export it again")
    found = next((entry for entry in FORMATS if head.startswith(entry.signatures)), None)
    if found is None and head[208:211] == b"MAP":
        found = MRC
    if found is None and head[:4] == b"\x70\0\0\0" and head[8:9] == b"\x2a":
        found = LIF
    # Early MRC files have no signature, and early ND2 files have that of JPEG 2000.
    named = format_of_name(path)
    if found is None and named in (MRC, PACKED_MRC, ND2) and b"\0" in head:
        found = named
    if packed and found not in (FITS, MRC, PACKED_MRC):
        raise InputError(f"{path} is compressed with gzip; unpack it first")
    return found or EVERYDAY


def format_for_output(path: Path) -> tuple[Format, ModuleType]:
    """The format that an output's name asks for, and its writer."""
    entry = format_of_name(path)
    if entry is None or entry.writer is None:
        suffix = split_name(path)[1]
        cause = f"cannot write {suffix} files" if suffix else f"{path} has no extension"
        raise InputError(
            f"{cause}; end the output in .tif, .ome.tif, .png, .fits, .mrc, .npy, .ome.zarr or .jpg"
        )
    return entry, entry.load(entry.writer)
