"""XISF 1.0, PixInsight's format: an XML header, and blocks of pixels behind it or within it."""

import base64
import hashlib
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import imagecodecs
import numpy as np
from astropy.io import fits

from poissonrec.errors import InputError
from poissonrec.io.core.filters import filter_cell
from poissonrec.io.core.lazy import View, reshaped, split_alpha
from poissonrec.io.core.limits import check_length, check_memory, choose_series, cut_off
from poissonrec.io.core.picture import Carried, Picture
from poissonrec.io.core.raw import RawArray
from poissonrec.io.formats.fits.reader import colour_filters
from poissonrec.io.formats.fits.scale import angular_size
from poissonrec.io.formats.fits.wcs import has_wcs
from poissonrec.io.formats.xisf_sky import put_solution

_HEADER_START = 16
_SAMPLES = {"UInt8": "u1", "UInt16": "u2", "UInt32": "u4", "UInt64": "u8"}
_SAMPLES |= {"Float32": "f4", "Float64": "f8", "Complex32": "c8", "Complex64": "c16"}
_CODECS = {"zlib": "zlib_decode", "lz4": "lz4_decode", "lz4hc": "lz4_decode", "zstd": "zstd_decode"}


def read(path: Path, series: int, lazy: bool) -> Picture:
    with path.open("rb") as stream:
        length = int.from_bytes(stream.read(_HEADER_START)[8:12], "little")
        check_length(path, _HEADER_START + length)
        root = ElementTree.fromstring(stream.read(length).rstrip(b"\0"))
    images = root.findall("{*}Image")
    notes = choose_series(path, series, len(images))
    if not root.get("version", "1.0").startswith("1.0"):
        notes += (f"XISF {root.get('version')} is newer than poissonrec knows; check the result",)
    image = images[series]
    space = image.get("colorSpace", "Gray")
    if space not in ("Gray", "RGB"):
        raise InputError(f"{path} is in the {space} colour space; save it as linear RGB or grey")
    data, alpha = _samples(path, image), None
    colours, others = 3 if space == "RGB" else 1, "Q" * (data.ndim - 3)
    if data.shape[0] > colours:
        notes += ("its further alpha channels were left out",) * (data.shape[0] > colours + 1)
        data, alpha = split_alpha(data, 0, colours)
    elif colours == 1:
        data = reshaped(data, data.shape[1:])
    header = _fits_header(image)
    # The size of a pixel does not depend on which way the rows run.
    stated_size = angular_size(header)
    notes += put_solution(header, image, partial(_numbers, path))
    filters = image.find("{*}ColorFilterArray")
    square = filters is not None and filters.get("width") == filters.get("height")
    cell = filter_cell(filters.get("pattern")) if filters is not None and square else ""
    if cell and not colour_filters(header):
        header["BAYERPAT"] = cell
    return Picture(
        data,
        "S" * (colours == 3) + others + "YX",
        alpha=alpha,
        format="XISF",
        notes=notes,
        angular_size=angular_size(header) or stated_size,
        carried=Carried(
            fits_header=header.tostring() if len(header) else None,
            has_wcs=has_wcs(header),
            colour_filters=colour_filters(header),
        ),
    )


def _samples(path: Path, image: Element) -> Any:
    """With the channels first."""
    channels, *sizes = (int(size) for size in reversed(image.attrib["geometry"].split(":")))
    planar = image.get("pixelStorage", "Planar").lower() == "planar"
    shape = (channels, *sizes) if planar else (*sizes, channels)
    block = image.find("{*}Data") if image.get("location") == "embedded" else image
    if block is None:
        raise cut_off(path)
    stated = image.attrib | block.attrib
    order = ">" if stated.get("byteOrder") == "big" else "<"
    dtype = np.dtype(order + _SAMPLES[stated["sampleFormat"]])
    place, *details = stated["location"].split(":")
    data: Any
    if place == "attachment" and "compression" not in stated:
        data = RawArray(path, int(details[0]), shape, dtype)
    else:
        check_memory(path, shape, dtype)
        content = _unpacked(path, _stored(path, block, stated), stated)
        data = np.frombuffer(content, dtype).reshape(shape).copy()
    return data if planar else View(data, [len(sizes), *range(len(sizes))], (channels, *sizes))


def _numbers(path: Path, vector: Element) -> list[float]:
    block = next(vector.iterfind("{*}Data"), vector)
    stated = vector.attrib | block.attrib
    dtype = "<>"[stated.get("byteOrder") == "big"] + ("f4" if "F32" in stated["type"] else "f8")
    content = _unpacked(path, _stored(path, block, stated), stated)
    return list(map(float, np.frombuffer(content, dtype)))


def _stored(path: Path, block: Element, stated: dict[str, str]) -> bytes:
    place, *details = stated["location"].split(":")
    if place == "attachment":
        start, length = map(int, details)
        check_length(path, start + length)
        with path.open("rb") as stream:
            stream.seek(start)
            content = stream.read(length)
    elif place in ("embedded", "inline"):
        encoding = details[0] if details else stated["encoding"]
        content = (bytes.fromhex if encoding == "hex" else base64.b64decode)(block.text or "")
    else:
        raise InputError(f"the pixels of {path} are elsewhere; save it as one XISF file")
    if "checksum" in stated:
        method, digest = stated["checksum"].lower().split(":")
        method = method.replace("sha3-", "sha3_").replace("-", "")
        if hashlib.new(method, content).hexdigest() != digest:
            raise cut_off(path)
    return content


def _unpacked(path: Path, content: bytes, stated: dict[str, str]) -> bytes:
    if "compression" not in stated:
        return content
    method, length, *item = stated["compression"].split(":")
    if (codec := _CODECS.get(method.removesuffix("+sh"))) is None:
        raise InputError(f"{path} is compressed with {method}; save it with zlib or none")
    parts, start = [], 0
    for sizes in stated.get("subblocks", f"{len(content)},{length}").split(":"):
        packed, plain = map(int, sizes.split(","))
        part, start = content[start : start + packed], start + packed
        parts.append(getattr(imagecodecs, codec)(part, out=plain))
    content = b"".join(parts)
    if not method.endswith("+sh"):
        return content
    # Shuffling has put all first bytes first, then all second bytes, and so on.
    return np.frombuffer(content, np.uint8).reshape(int(item[0]), -1).T.tobytes()


def _fits_header(image: Element) -> Any:
    header = fits.Header()
    for keyword in image.iterfind("{*}FITSKeyword"):
        name, value, comment = (keyword.get(key, "") for key in ("name", "value", "comment"))
        comment = comment.encode("ascii", "replace").decode()
        with warnings.catch_warnings(action="ignore"), suppress(ValueError, fits.VerifyError):
            if name in ("COMMENT", "HISTORY"):
                header.append((name, comment), end=True)
            elif not name.startswith("NAXIS"):
                header.append((name, _card_value(value), comment), end=True)
    return header


def _card_value(text: str) -> Any:
    """Some programs leave out the quotes that FITS has around text."""
    text = text.strip()
    with suppress(fits.VerifyError):
        value = fits.Card.fromstring(f"VALUE   = {text}").value
        if "/" not in text:
            return value
    return text.strip("'").rstrip()
