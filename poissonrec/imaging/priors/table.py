"""The priors by name. A new one is a `Prior` in a file of its own, and a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.base import FrameOperator
from poissonrec.imaging.priors.base import Prior, PriorSettings
from poissonrec.imaging.priors.learned.plug_in import PlugIn
from poissonrec.imaging.priors.learned.prior import Learned
from poissonrec.imaging.priors.roughness import Roughness
from poissonrec.imaging.priors.variation import Variation


@dataclass(frozen=True)
class PriorKind:
    title: str
    build: Callable[[Observation, PriorSettings], Prior] | None
    # The measured peak of memory for each pixel of the scene, with Lucy-Richardson.
    pixel_bytes: int
    # Where the search for its strength starts, as a share of total variation's.
    usual_strength: float = 1.0
    # It runs the network, which was trained for a strength of 1.
    trained: bool = False


def _learned(observation: Observation, settings: PriorSettings) -> Prior:
    kind = Learned if isinstance(observation.operator, FrameOperator) else PlugIn
    return kind(observation, settings)


AUTO, DEFAULT, NO_PRIOR = "auto", "learned", "none"
# What `auto` means under a hazy PSF.
ROUGHNESS = "roughness"
PRIOR_KINDS = {
    DEFAULT: PriorKind("learned prior", _learned, 104, trained=True),
    "tv": PriorKind("TV prior", partial(Variation, order=1), 109),
    "hessian": PriorKind("Hessian prior", partial(Variation, order=2), 123, usual_strength=0.55),
    ROUGHNESS: PriorKind("roughness prior", Roughness, 84),
    NO_PRIOR: PriorKind("no prior", None, 51),
}
# `auto` tries these against the default, in this order.
RIVALS = ("tv", "hessian")


def kinds_meant(prior: str) -> list[PriorKind]:
    """The priors that a name may turn out to be."""
    return list(PRIOR_KINDS.values()) if prior == AUTO else [PRIOR_KINDS[prior]]


def may_be_trained(prior: str) -> bool:
    return any(kind.trained for kind in kinds_meant(prior))
