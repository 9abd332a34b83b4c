"""Make the options of a run from those given and from earlier settings. The given ones win."""

import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from poissonrec.errors import InputError
from poissonrec.imaging.options import Options
from poissonrec.imaging.priors.learned.network import WEIGHTS_VERSION
from poissonrec.imaging.psf.models import split_model
from poissonrec.imaging.reading.given_psfs import ESTIMATE
from poissonrec.imaging.record import WHOLE, from_record, summary_of
from poissonrec.imaging.result import Result
from poissonrec.imaging.settings import OWN, Settings
from poissonrec.imaging.solver.methods import Default
from poissonrec.io import Picture, open_image
from poissonrec.io.core.record import read_record

MAPS = ("background", "exposure", "mask", "coverage")
OPTIONS = {each.name for each in fields(Options)} - {"settings"}
# These come from the stored whole, unless they are changed.
DECIDED = ("psf", "prior", "strength", "iterations", "gain", "offset", "read_noise")


USUAL_METHOD, USUAL_ANGLES = Default("lr"), Default("0:180")


def _is_given(name: str, value: Any) -> bool:
    unset = (None, name == "circle")
    is_word = isinstance(value, str) and value == "auto" and name != "psf"
    return not (any(value is each for each in unset) or is_word or isinstance(value, Default))


def _opened(given: Any) -> tuple[dict[str, Any], Path]:
    """A record, and the folder in which the files that it names may lie."""
    if isinstance(given, Result):
        given = given.settings
    if isinstance(given, Settings):
        return summary_of(given) | {WHOLE: given}, Path()
    named, folder = "what was given", Path()
    if isinstance(given, str | os.PathLike):
        named, folder = os.fspath(given), Path(given).parent
        given = read_record(Path(given)) if named.lower().endswith(".json") else open_image(given)
    record = given.settings if isinstance(given, Picture) else given
    if isinstance(record, Mapping) and "groups" in record:
        return summary_of(whole := from_record(record)) | {WHOLE: whole}, folder
    if not isinstance(record, Mapping) or "method" not in record:
        raise InputError(
            f"{named} holds no settings; "
            "give an output of poissonrec, or a file that --save-settings wrote."
        )
    return dict(record), folder


def _found(name: str, recorded: Any, folder: Path, notes: list[str]) -> Any:
    """What a record only names."""
    if isinstance(recorded, list):
        return [_found(name, each, folder, notes) for each in recorded]
    if not isinstance(recorded, str):
        return recorded
    model = split_model(recorded) if name == "psf" else None
    if model and model[0] != "beads":
        return recorded
    file = model[1] if model else recorded
    if path := next((p for p in (folder / file, Path(file)) if os.path.exists(p)), None):  # noqa: PTH110
        notes.append(f"The settings name the {name} {file}, and {path} was taken for it.")
        return f"beads:{path}" if model else path
    if name == "psf" and not re.search(r"array$|\.[a-zA-Z]\w*$", recorded):
        return ESTIMATE
    raise InputError(
        f"the settings name the {name} {recorded!r} but do not hold it; give --{name} too."
    )


def _is_same(first: Any, second: Any) -> bool:
    plain = isinstance(first, str | numbers.Real | list | tuple | None)
    return plain and (list(first) if isinstance(first, tuple) else first) == second


def make_options(given: Mapping[str, Any]) -> Options:
    """`given` may also be a whole record. It has `angles` just if the job is a sinogram."""
    given = dict(given)
    described = {name: given.pop(name, None) for name in ("noise", "weights")}
    if given.get("settings") is None and described["noise"] is None:
        return Options(**given)
    if given.get("settings") is None:
        record, folder, chosen = given | described, Path(), {}
    else:
        record, folder = _opened(given["settings"])
        chosen = {name: value for name, value in given.items() if _is_given(name, value)}
    if (record.get("angles") is None) != ("angles" not in given):
        kinds = ("a sinogram", "an image")[:: 1 if record.get("angles") else -1]
        raise InputError("these settings are for {}, and this is {}.".format(*kinds))
    whole, notes = record.get(WHOLE), list[str]()
    settings = whole if isinstance(whole, Settings) else from_record(whole) if whole else Settings()
    was = summary_of(settings) if whole else {}
    if not whole:
        notes.append(
            "These settings are only a summary. They lack the noise's spectrum and flaws and any "
            "estimated PSF, which were measured again, so the result may differ a little."
        )
        unused = ("gain", "offset", "read_noise", "prior", "strength") * (
            record.get("noise") == "none"
        )
        record = {name: value for name, value in record.items() if name not in unused}
        record["iterations"] = record.get("iterations") or None
    if (described["weights"] or record.get("weights")) not in (None, WEIGHTS_VERSION):
        notes.append("These settings were made with other weights for the learned prior.")
    wanted = {name: record[name] for name in OPTIONS if record.get(name) is not None} | chosen
    for name in DECIDED:
        if whole and name in wanted and _is_same(wanted[name], was[name]):
            wanted[name] = settings.options.get(name)
    for name in ("psf", *MAPS):
        if wanted.get(name) is not None and (
            name not in chosen or _is_same(chosen[name], was.get(name))
        ):
            wanted[name] = _found(name, wanted[name], folder, notes)
    for name, part in (("method", settings.options.get("method")), ("prior", settings.prior)):
        stored = wanted.get(name) or part
        if isinstance(stored, str) and stored.startswith(OWN):
            if isinstance(part, str | None):
                raise InputError(
                    f"these settings were made with the {name} {stored.removeprefix(OWN)}, which "
                    f"is not ours; give it as {name}= too."
                )
            stored = part
        if name == "method" or not isinstance(stored, str):
            wanted[name] = stored
    wanted["settings"] = replace(settings, notes=tuple(notes))
    return Options(**given | wanted)
