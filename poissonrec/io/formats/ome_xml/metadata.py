"""OME-XML: voxel size, channels and optics, read from it and added to it."""

from dataclasses import replace
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import tifffile

from poissonrec._version import __version__
from poissonrec.io.core.picture import Optics, Picture
from poissonrec.io.core.record import RECORD_KEY
from poissonrec.io.core.units import (
    airy_units,
    known,
    nanometres,
    positive,
    seconds,
    usual_interval,
)
from poissonrec.io.formats.ome_xml.acquisition import add_acquisition, with_acquisition

IMMERSION_INDEX = {
    "oil": 1.515,
    "water": 1.333,
    "waterdipping": 1.333,
    "air": 1.0,
    "glycerol": 1.47,
}
_MODES = {"widefield": "WideField", "confocal": "LaserScanningConfocalMicroscopy"}
_NAMESPACE = "http://www.openmicroscopy.org/Schemas/OME/2016-06"


def modality_of(mode: str | None) -> str | None:
    """Our word for an OME or Zeiss acquisition mode."""
    name = (mode or "").lower()
    if "confocal" in name or name == "laserscanningmicroscopy":
        return "confocal"
    return None if name in ("", "other") else name


def _length(element: Element, name: str, unit: str) -> float | None:
    return nanometres(element.get(name), element.get(f"{name}Unit", unit))


def _optics(root: Element, image: Element, channel: Element) -> Optics:
    chosen = image.find("{*}ObjectiveSettings")
    settings = {} if chosen is None else chosen.attrib
    objectives = [element.attrib for element in root.iterfind("{*}Instrument/{*}Objective")]
    matching = [o for o in objectives if len(objectives) == 1 or o.get("ID") == settings.get("ID")]
    objective = matching[0] if matching else {}
    na, emission = positive(objective.get("LensNA")), _length(channel, "EmissionWavelength", "nm")
    return Optics(
        modality=modality_of(channel.get("AcquisitionMode")),
        na=na,
        immersion_index=positive(settings.get("RefractiveIndex"))
        or IMMERSION_INDEX.get(objective.get("Immersion", "").lower()),
        emission=emission,
        excitation=_length(channel, "ExcitationWavelength", "nm"),
        pinhole=airy_units(
            _length(channel, "PinholeSize", "um"),
            positive(objective.get("NominalMagnification")),
            na,
            emission,
        ),
    )


def _interval(pixels: Element) -> float | None:
    """Many programs give each plane its time, and state no interval."""
    if stated := seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")):
        return stated
    firsts = pixels.findall("{*}Plane[@TheC='0'][@TheZ='0'][@TheT][@DeltaT]")
    try:
        times = sorted((int(p.attrib["TheT"]), float(p.attrib["DeltaT"])) for p in firsts)
    except ValueError:
        return None
    unit = firsts[0].get("DeltaTUnit", "s") if firsts else None
    return seconds(usual_interval([time for _, time in times]), unit)


def with_ome_metadata(picture: Picture, xml: str, series: int) -> Picture:
    root = ElementTree.fromstring(xml)
    images = [image for image in root.iterfind("{*}Image") if image.find("{*}Pixels") is not None]
    if series >= len(images):
        return picture
    image = images[series]
    pixels = image.findall("{*}Pixels")[0]
    channels = pixels.findall("{*}Channel")
    record = root.findtext(f".//{{*}}CommentAnnotation[@Namespace='{RECORD_KEY}']/{{*}}Value")
    bits = positive(pixels.get("SignificantBits")) if picture.data.dtype.kind == "u" else None
    sizes = known({letter: _length(pixels, f"PhysicalSize{letter}", "um") for letter in "ZYX"})
    return replace(
        picture,
        voxel_size=sizes or picture.voxel_size,
        channel_names=tuple(channel.get("Name", "") for channel in channels),
        optics=tuple(_optics(root, image, channel) for channel in channels),
        frame_interval=_interval(pixels) or picture.frame_interval,
        bit_depth=int(bits) if bits else picture.bit_depth,
        carried=with_acquisition(replace(picture.carried, record=record), image, pixels),
    )


def _stated(**attributes: Any) -> dict[str, str]:
    printable = (
        (name, "".join(filter(str.isprintable, str(value))))
        for name, value in attributes.items()
        if value
    )
    return dict(printable)


def ome_xml(
    picture: Picture, shape: tuple[int, ...], axes: str, pages: tuple[int, ...], record: str
) -> bytes:
    """The description of an image stored as `shape` and `axes`, in tifffile's `pages`."""
    builder = tifffile.OmeXml(Creator=f"poissonrec {__version__}")
    builder.addimage(picture.carried.stored_type, shape, pages, axes=axes)  # type: ignore[arg-type]
    root = ElementTree.fromstring(builder.tostring())
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{_NAMESPACE}}}")
    root.set("xmlns", _NAMESPACE)
    del root.attrib["UUID"]  # optional in a single file, and different on every run
    image = root.findall("Image")[0]
    pixels = image.findall("Pixels")[0]
    sizes = {f"PhysicalSize{letter}": size / 1e3 for letter, size in picture.voxel_size.items()}
    pixels.attrib.update(_stated(**sizes, TimeIncrement=picture.frame_interval))
    channels = pixels.findall("Channel")
    for channel, name in zip(channels, picture.channel_names, strict=False):
        channel.attrib.update(_stated(Name=name))
    for channel, optics in zip(channels, picture.optics, strict=False):
        channel.attrib.update(
            _stated(
                AcquisitionMode=_MODES.get(optics.modality or ""),
                EmissionWavelength=optics.emission,
                ExcitationWavelength=optics.excitation,
            )
        )
    # An image has one objective, and on reading it counts for every channel.
    if len({(o.na, o.immersion_index) for o in picture.optics}) == 1 and picture.optics[0].na:
        _add_objective(root, image, picture.optics[0])
    add_acquisition(picture.carried, image, pixels)
    annotations = root.find("StructuredAnnotations")
    if annotations is None:
        annotations = SubElement(root, "StructuredAnnotations")
    name = f"Annotation:{RECORD_KEY}"
    comment = SubElement(annotations, "CommentAnnotation", ID=name, Namespace=RECORD_KEY)
    SubElement(comment, "Value").text = record
    SubElement(image, "AnnotationRef", ID=name)
    declaration = b'<?xml version="1.0" encoding="UTF-8"?>'
    return declaration + ElementTree.tostring(root)


def _add_objective(root: Element, image: Element, optics: Optics) -> None:
    instrument = Element("Instrument", ID="Instrument:0")
    SubElement(instrument, "Objective", _stated(ID="Objective:0", LensNA=optics.na))
    root.insert(0, instrument)
    settings = _stated(ID="Objective:0", RefractiveIndex=optics.immersion_index)
    image[:0] = [
        Element("InstrumentRef", ID="Instrument:0"),
        Element("ObjectiveSettings", settings),
    ]
