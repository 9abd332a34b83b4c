"""The priors by name. A new one is a `Prior` in a file of its own, and a line here."""

from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.learned.prior import Learned
from poissonrec.imaging.priors.roughness import Roughness
from poissonrec.imaging.priors.variation import Variation

AUTO, DEFAULT, NO_PRIOR = "auto", "learned", "none"
PRIOR_KINDS: dict[str, Prior | None] = {
    DEFAULT: Learned(),
    "tv": Variation(order=1),
    "hessian": Variation(order=2),
    "roughness": Roughness(),
    NO_PRIOR: None,
}
# The measured peak of memory for each pixel of the scene, without a prior.
BARE_BYTES = 51


def prior_of(given: str | Prior) -> Prior | None:
    return PRIOR_KINDS[given] if isinstance(given, str) else given


def candidates(given: str | Prior, hazy: bool = False) -> tuple[str | Prior, ...]:
    """The priors that may be meant. The first is used unless one of the others beats it."""
    if given != AUTO:
        return (given,)
    return ("roughness",) if hazy else (DEFAULT, "tv", "hessian")


def may_be_trained(*priors: str | Prior) -> bool:
    kinds = (prior_of(each) for given in priors for each in candidates(given))
    return any(kind and kind.is_trained for kind in kinds)
