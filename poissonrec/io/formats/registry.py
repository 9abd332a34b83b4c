"""The table of formats, and which of them a file or a name is.

A reader module has `read(path, series, lazy) -> Picture`. It calls `choose_series` before it
reads pixels. If its images may lie in other files or folders, it also has `contents(path)`.

A writer module has `check(picture)`, which refuses what the format cannot hold, and either
`write(path, picture)`, which returns notes, or the context manager `create(path, picture)`, which
yields a float32 array.
"""

import os
import re
import struct
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from poissonrec.errors import InputError
from poissonrec.io.core.atomic import is_zarr_folder
from poissonrec.io.core.raw import is_packed, open_unpacked


@dataclass(frozen=True)
class Format:
    """`reader` and `writer` name modules of this package; `extra` installs `library`."""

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
        return import_module(f"{__package__}.{module}")


_OME = (".ome.tif", ".ome.tiff", ".ome.btf")
_FITS = tuple(suffix + packing for suffix in (".fits", ".fit", ".fts") for packing in ("", ".gz"))
_MRC = (".mrc", ".mrcs", ".map", ".rec")
_ZARR = (".ome.zarr", ".zarr")
_HDF5 = (".h5", ".hdf5", ".nxs")
_RAW: tuple[str, ...] = (
    ".cr2",
    ".cr3",
    ".nef",
    ".nrw",
    ".arw",
    ".sr2",
    ".raf",
    ".orf",
    ".rw2",
    ".pef",
    ".srw",
)
_RAW += (".3fr", ".iiq")
_HDF5_SIGNATURE, _OLE_SIGNATURE = b"\x89HDF\r\n\x1a\n", b"\xd0\xcf\x11\xe0"
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

# A row has a name only if other code treats its format specially. Users see the rows in this order.
FORMATS = (
    TIFF := Format(
        "TIFF",
        (".tif", ".tiff", ".btf"),
        "tiff.reader",
        "tiff.writer",
        _TIFF_SIGNATURES,
        holds_alpha=True,
    ),
    Format("OME-TIFF", _OME, "tiff.reader", "tiff.writer", holds_alpha=True),
    Format("TIFF", (".lsm", ".stk"), "tiff.reader"),
    PNG := Format("PNG", (".png",), "png", "png", (b"\x89PNG\r\n\x1a\n",), holds_alpha=True),
    FITS := Format("FITS", _FITS, "fits.reader", "fits.writer", (b"SIMPLE ",), "astropy", "fits"),
    Format("FITS", (".fits.fz", ".fz"), "fits.reader", None, (), "astropy", "fits"),
    MRC := Format("MRC", _MRC, "mrc.maps", "mrc.maps", (), "mrcfile", "microscope"),
    PACKED_MRC := Format(
        "MRC", (".mrc.gz", ".map.gz"), "mrc.maps", None, (), "mrcfile", "microscope"
    ),
    NPY := Format("NPY", (".npy",), "npy", "npy", (b"\x93NUMPY",)),
    ZARR := Format("OME-Zarr", _ZARR, "ome_zarr.store", "ome_zarr.store", (), "zarr", "zarr"),
    JPEG := Format("JPEG", (".jpg", ".jpeg"), "pillow", "jpeg", (b"\xff\xd8\xff",)),
    EVERYDAY := Format("picture", (".bmp", ".gif", ".webp", ".pbm", ".jp2", ".avif"), "pillow"),
    NETPBM := Format(
        "Netpbm", (".pgm", ".ppm", ".pnm"), "netpbm", None, (b"P2", b"P3", b"P5", b"P6")
    ),
    ND2 := Format("ND2", (".nd2",), "nikon", None, (b"\xda\xce\xbe\x0a",), "nd2", "microscope"),
    LIF := Format("LIF", (".lif",), "leica", None, (), "liffile", "microscope"),
    Format("CZI", (".czi",), "zeiss", None, (b"ZISRAWFILE",), "czifile", "microscope"),
    DELTAVISION := Format(
        "DeltaVision", (".dv", ".r3d"), "deltavision", None, (), "mrc", "microscope"
    ),
    OLYMPUS := Format("Olympus", (".oib", ".oif"), "olympus", None, (), "oiffile", "microscope"),
    GATAN := Format("DM", (".dm3", ".dm4"), "gatan.reader"),
    HDF5 := Format("HDF5", _HDF5, "hdf5.reader", None, (_HDF5_SIGNATURE,), "h5py", "hdf5"),
    Format("Imaris", (".ims",), "hdf5.reader", None, (), "h5py", "hdf5"),
    Format("XISF", (".xisf",), "xisf", None, (b"XISF0100",), "astropy", "fits"),
    DNG := Format("camera raw", (".dng",), "camera_raw", "dng", (), "rawpy", "raw"),
    RAW := Format("camera raw", _RAW, "camera_raw", None, (b"FUJIFILMCCD-RAW",), "rawpy", "raw"),
)
# It has no ending here, so that a folder's images are its TIFFs alone.
COMPANION = Format("OME-TIFF", (), "tiff.reader")
_BY_SUFFIX = {suffix: entry for entry in FORMATS for suffix in entry.suffixes}

IMAGE_SUFFIXES = tuple(sorted(_BY_SUFFIX, key=lambda suffix: (-len(suffix), suffix)))
"""The endings of readable files, in lower case, longest first: `.ome.tif` comes before `.tif`."""


def split_name(path: Path) -> tuple[str, str]:
    """A file's stem and its whole suffix, such as `.fits.gz`, in the case they were given in."""
    name = path.name
    if path.suffix.lower() == ".bz2":
        stem, suffix = split_name(Path(path.stem))
        return stem, suffix + path.suffix
    length = next((len(s) for s in IMAGE_SUFFIXES if name.lower().endswith(s)), len(path.suffix))
    return name[: len(name) - length], name[len(name) - length :]


def split_extension(path: Path) -> tuple[Path, str]:
    """`a.fits[SCI,2]` as the file and the FITS extension in it, unless a file has that name."""
    found = re.fullmatch(r"(.+)\[([^][]+)\]", path.name)
    if found and not os.path.lexists(path) and os.path.lexists(path.with_name(found[1])):
        return path.with_name(found[1]), found[2]
    return path, ""


def format_of_name(path: Path) -> Format | None:
    return _BY_SUFFIX.get(split_name(path)[1].lower())


def format_of_content(path: Path) -> Format:
    """The format that a file's first bytes show, whatever its name."""
    if path.is_dir():
        if is_zarr_folder(path):
            return ZARR
        raise InputError(
            f"{path} is a folder, and has no numbered planes; name an image in it, or use "
            "'poissonrec batch'"
        )
    with open_unpacked(path) as stream:
        head = stream.read(256)
    if not head:
        raise InputError(f"{path} is empty; copy or export it again")
    found = next((entry for entry in FORMATS if head.startswith(entry.signatures)), None)
    if found is None and head[208:211] == b"MAP":
        found = MRC
    if found is None and head[:4] == b"\x70\0\0\0" and head[8:9] == b"\x2a":
        found = LIF
    named = format_of_name(path)
    if found in (None, TIFF) and _is_raw(head, named):
        found = RAW
    if found is None and _is_gatan(head, named):
        found = GATAN
    # Office documents are packed as OIB files are, and OIF files are plain text.
    if found is None and named is OLYMPUS and head.startswith((_OLE_SIGNATURE, b"\xff\xfe[", b"[")):
        found = OLYMPUS
    # An HDF5 file may begin with a block of its writer's own.
    if found is None and named and named.reader == HDF5.reader and _has_late_signature(path):
        found = HDF5
    if found is None and _is_deltavision(head, named):
        found = DELTAVISION
    if found is None and _is_ome_xml(path, head):
        found = COMPANION
    # Early MRC files have no signature, and early ND2 files have that of JPEG 2000.
    if found is None and named in (MRC, PACKED_MRC, ND2) and b"\0" in head:
        found = named
    if found not in (FITS, MRC, PACKED_MRC) and is_packed(path):
        raise InputError(f"{path} is compressed with gzip or bzip2; unpack it first")
    return found or EVERYDAY


def _is_raw(head: bytes, named: Format | None) -> bool:
    """Most makers' files begin as a TIFF of their preview."""
    canon = head[8:11] == b"CR\2" or head[4:12] == b"ftypcrx "
    return canon or (named in (DNG, RAW) and b"\0" in head)


def _is_gatan(head: bytes, named: Format | None) -> bool:
    return head[:4] in (b"\0\0\0\3", b"\0\0\0\4") and (named is GATAN or b"%%%%" in head)


def _has_late_signature(path: Path) -> bool:
    with path.open("rb") as stream:
        for power in range(9, path.stat().st_size.bit_length()):
            stream.seek(2**power)
            if stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
                return True
    return False


def _is_deltavision(head: bytes, named: Format | None) -> bool:
    """Electron microscopes' MRC files may have the same stamp, but no wavelength."""
    order = {b"\xa0\xc0": "<", b"\xc0\xa0": ">"}.get(head[96:98])
    if order is None:
        return False
    # Two bytes could be any picture's pixels, so the sizes must be likely too.
    *sizes, pixel_type = struct.unpack_from(f"{order}4I", head)
    likely = all(0 < size < 2**24 for size in sizes) and pixel_type < 2**8
    return likely and (named not in (MRC, PACKED_MRC) or any(head[198:200]))


def _is_ome_xml(path: Path, head: bytes) -> bool:
    named = path.name.lower().endswith((".ome", ".ome.xml"))
    return head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<") and (named or b"<OME" in head)


def writable_suffixes() -> str:
    """The usual ending of each format that any image can be written in, as a phrase."""
    *most, last = (entry.suffixes[0] for entry in FORMATS if entry.writer and entry is not DNG)
    return f"{', '.join(most)} or {last}"


def format_for_output(path: Path) -> tuple[Format, ModuleType]:
    """The format that an output's name asks for, and its writer."""
    entry = format_of_name(path)
    if entry is None or entry.writer is None:
        suffix = split_name(path)[1]
        cause = f"cannot write {suffix} files" if suffix else f"{path} has no extension"
        raise InputError(f"{cause}; end the output in {writable_suffixes()}")
    return entry, entry.load(entry.writer)
