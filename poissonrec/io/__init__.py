"""Files: one module a format, each imported with its library on first use."""

from poissonrec.io.formats import IMAGE_SUFFIXES
from poissonrec.io.picture import Optics, Picture
from poissonrec.io.pieces import create_output
from poissonrec.io.reading import open_image, read_image
from poissonrec.io.writing import check_output, default_output, write_image

__all__ = [
    "IMAGE_SUFFIXES",
    "Optics",
    "Picture",
    "check_output",
    "create_output",
    "default_output",
    "open_image",
    "read_image",
    "write_image",
]
