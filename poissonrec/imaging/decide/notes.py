"""What a user should be told about the camera and the PSF."""

from poissonrec.imaging.camera.known import stated_camera
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.cameras import mean_background
from poissonrec.imaging.options import Options
from poissonrec.imaging.psf.kernel import Psf

# A measured gain is within this factor of the true one.
OTHER_GAIN = 1.33
# A background may exceed the light by this factor, from noise alone.
MOST_BACKGROUND = 1.1


def camera_notes(cameras: list[Camera], options: Options, blurred: bool) -> list[str]:
    notes = []
    if any(camera.noiseless for camera in cameras):
        outcome = "only deblurred" if blurred else "returned as it is"
        subject = "The image" if all(camera.noiseless for camera in cameras) else "A channel"
        notes.append(f"{subject} shows no noise, so it is {outcome}; --gain says otherwise.")
    if any(camera.curve for camera in cameras):
        notes.append(
            "The noise does not follow a linear camera (gamma encoding or compression does that), "
            "so its measured curve is used."
        )
    if any(stripes for camera in cameras for stripes in camera.stripes):
        notes.append(
            "Stripes along whole rows or columns were taken for noise and removed; "
            "the slowest cannot be told from the scene, and stay."
        )
    if any(camera.uneven for camera in cameras):
        notes.append(
            "The noise's level varies over the field, so it was measured locally; "
            "give --coverage if you have a map of the exposures."
        )
    for name, side in (("white", "at least"), ("black", "at most")):
        if limits := {getattr(camera, name) for camera in cameras} - {None}:
            values = ", ".join(f"{limit:g}" for limit in sorted(limits))
            notes.append(f"Pixels are clipped at {values}, and taken as {side} that much.")
    guessed = options.offset is None and any(
        (camera.gain, camera.offset, camera.read_noise) != (1, 0, 0) for camera in cameras
    )
    if guessed and options.exposure is not None:
        notes.append(
            "The exposure divides what lies above the offset, which one image does not fix; "
            "give --offset, or dim regions may come out too bright or too dark."
        )
    return notes


def header_notes(source: Source, cameras: list[Camera], options: Options) -> list[str]:
    """Where the file states its camera, and the image disagrees."""
    stated, camera, notes = stated_camera(source.picture), cameras[0], []
    if camera.noiseless:
        return []
    if (
        stated.gain
        and options.gain is None
        and not 1 / OTHER_GAIN < camera.gain / stated.gain < OTHER_GAIN
    ):
        notes.append(
            f"The header implies a gain of {stated.gain:.3g} a photon and the noise shows "
            f"{camera.gain:.3g}, as after stacking or rescaling; --gain {stated.gain:.3g} "
            "uses the header's."
        )
    if stated.offset is not None and options.offset is None and camera.offset != stated.offset:
        notes.append(
            f"The header's offset of {stated.offset:g} does not fit the image's noise and is not "
            f"used; --offset {stated.offset:g} uses it."
        )
    return notes


def model_notes(
    source: Source, cameras: list[Camera], means: list[float], psfs: list[Psf | None]
) -> list[str]:
    """Signs that a PSF or a background was given in the wrong units."""
    notes = []
    if any(psf and not psf.estimated and psf.kernel.max() > 0.99 for psf in psfs):
        notes.append("The PSF is no wider than a pixel, so nothing is deblurred; check its units.")
    for channel, (camera, mean) in enumerate(zip(cameras, means, strict=True)):
        light, background = mean - camera.offset, mean_background(source, channel)
        # A guessed offset may have taken in as much of the background as the pedestal holds.
        if background > MOST_BACKGROUND * max(light + camera.gain * camera.pedestal, 0):
            notes.append(
                f"The background, {background:.4g} on average, is more than the {light:.4g} that "
                "the image has above its offset; it must not include the offset."
            )
    return notes
