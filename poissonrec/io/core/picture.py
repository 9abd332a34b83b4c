"""An image with what its file says about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Optics:
    """How one channel was imaged. What the file does not state is None.

    Attributes:
        modality: `widefield`, `confocal`, or the name of a kind that has no PSF model here.
        na: The objective's numerical aperture.
        immersion_index: The refractive index of the immersion medium.
        emission, excitation: Wavelengths in nanometres.
        pinhole: Diameter in Airy units, of 1.22 emission / NA.

    Example:
        >>> from poissonrec.io import Optics
        >>> optics = Optics("widefield", na=1.4, emission=520)
        >>> optics.emission, optics.pinhole
        (520, None)
    """

    modality: str | None = None
    na: float | None = None
    immersion_index: float | None = None
    emission: float | None = None
    excitation: float | None = None
    pinhole: float | None = None


@dataclass(frozen=True)
class Acquisition:
    """From OME-XML, under its own names. `sizes` are those of Z, C and T."""

    texts: Mapping[str, str]
    channels: tuple[Mapping[str, str], ...]
    sizes: tuple[str | None, ...]
    planes: tuple[dict[str, str], ...]


@dataclass(frozen=True)
class Sensor:
    """What a raw developer needs to know of a camera, in the terms of DNG."""

    black: tuple[float, ...]
    """For each site of the mosaic's cell."""
    white: float
    balance: tuple[float, ...]
    """Factors for red, green and blue; zeros if unknown."""
    from_xyz: tuple[float, ...]
    """A 3 x 3 matrix, row by row; zeros if unknown."""
    orientation: int
    tags: tuple[tuple[Any, ...], ...] = ()
    """A DNG's crop and corrections, as tifffile writes them."""


@dataclass(frozen=True)
class Carried:
    """Metadata that is only carried from an input to its output. Private to this package."""

    dpi: tuple[float, float] | None = None
    icc_profile: bytes | None = None
    exif: bytes | None = None
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()
    imagej: Mapping[str, Any] = field(default_factory=dict)
    white_is_zero: bool = False
    fits_header: str | None = None
    fits_tables: bytes = b""
    """The extensions to which the header's WCS refers."""
    has_wcs: bool = False
    error_series: int | None = None
    """The image of the same file that holds each pixel's standard error."""
    mrc_header: Mapping[str, Any] = field(default_factory=dict)
    origin: Mapping[str, float] = field(default_factory=dict)
    """In pixels, by axis letter."""
    steps: Mapping[str, tuple[float, str | None]] = field(default_factory=dict)
    """A pixel's size and unit, for the axes whose unit is missing or unknown."""
    name: str | None = None
    colours: tuple[str, ...] = ()
    """`RRGGBB` or nothing, for each channel."""
    acquisition: Acquisition | None = None
    colour_filters: str = ""
    """For a sensor's raw mosaic, the letters of its square cell, row by row, such as `RGGB`."""
    sensor: Sensor | None = None
    by_light: bool = False
    """Whether only light microscopes write such a file."""
    names_other_axes: bool = False
    """Whether a `Q` axis is known not to be space, in a format whose shape must stay as it is."""
    view_axis: int | None = None
    """Which of the `Q` axes holds views of one scene, or a detector's elements."""
    has_elements: bool = False
    frames_from: tuple[tuple[int, "Carried"], ...] = ()
    """Where inputs were joined: each frame's input, by number from 0, and what that carried."""
    record: str | None = None
    stored_type: str = "float32"
    """For an output, in TIFF and Zarr. Only values that nothing has changed ask for another."""
    source: Path | None = None
    """The file that the image was read from, or its folder in a store."""
    source_dims: tuple[int | None, ...] = ()
    """For an output: the input's dimension behind each of its own, counted from the end."""


@dataclass(frozen=True, eq=False)
class Picture:
    """An image's values, without alpha, and its metadata.

    Attributes:
        data: The file's own values and type, in native byte order. Blank pixels are NaN. A NumPy
            array; from `open_image`, it may be an array-like that reads when sliced.
        axes: A letter a dimension: T, C, Z, Y, X, S (RGB samples) or Q (not named by the file).
        voxel_size: Nanometres, for those of Z, Y and X that the file states.
        channel_names, optics: One entry a channel, or none.
        frame_interval: Seconds.
        alpha: Opacity, in the shape of `data` without its S axis, or None.
        bit_depth: Significant bits, where the file states them.
        format: The name of the file's format, such as `OME-TIFF`.
        lossy: Whether the file's compression changed the values.
        notes: Lines for the user about how the file was read.
        settings: The settings that poissonrec recorded, if it wrote the file.
        angular_size: Arcseconds a pixel along Y and X, for an image of the sky.
        carried: Private: what is only passed on to an output.

    Example:
        >>> import numpy as np
        >>> from poissonrec.io import Picture, read_image, write_image
        >>> picture = Picture(np.ones((5, 8, 8)), "ZYX", {"Z": 300, "Y": 65, "X": 65})
        >>> _ = write_image("stack.tif", picture)
        >>> round(read_image("stack.tif").voxel_size["Z"])
        300
    """

    data: Any
    axes: str
    voxel_size: Mapping[str, float] = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    optics: tuple[Optics, ...] = ()
    frame_interval: float | None = None
    alpha: Any = None
    bit_depth: int | None = None
    format: str = ""
    lossy: bool = False
    notes: tuple[str, ...] = ()
    settings: Mapping[str, Any] | None = None
    angular_size: Mapping[str, float] = field(default_factory=dict)
    carried: Carried = field(default_factory=Carried, repr=False)
