"""Denoise and deconvolve photon-limited images with nothing to tune."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from poissonrec._version import __version__
from poissonrec.errors import InputError

if TYPE_CHECKING:
    from poissonrec.imaging.api import reconstruct
    from poissonrec.imaging.measuring.api import measure
    from poissonrec.imaging.metrics import kl_loss, psnr, ssim
    from poissonrec.imaging.result import Result
    from poissonrec.imaging.simulation import simulate
    from poissonrec.io import Picture, read_image, write_image
    from poissonrec.jobs.batch.api import restore_batch

__all__ = [
    "InputError",
    "Picture",
    "Result",
    "__version__",
    "kl_loss",
    "measure",
    "psnr",
    "read_image",
    "reconstruct",
    "restore_batch",
    "simulate",
    "ssim",
    "write_image",
]

# Names are imported on first use, so that `poissonrec --help` need not wait for NumPy.
_HOMES = {
    "Picture": "io",
    "read_image": "io",
    "write_image": "io",
    "reconstruct": "imaging.api",
    "restore_batch": "jobs.batch.api",
    "measure": "imaging.measuring.api",
    "Result": "imaging.result",
    "simulate": "imaging.simulation",
    "kl_loss": "imaging.metrics",
    "psnr": "imaging.metrics",
    "ssim": "imaging.metrics",
}


def __getattr__(name: str) -> Any:
    if name in ("engine", "games", "imaging", "io", "markets"):
        return import_module(f"poissonrec.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'poissonrec' has no attribute {name!r}")
    return getattr(import_module(f"poissonrec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
