"""What `--prior auto` means: a contest of priors, for all the channels of an image together."""

from collections.abc import Iterable, Sequence
from functools import partial

from poissonrec.errors import InputError
from poissonrec.imaging.decide.chooser import Chooser
from poissonrec.imaging.decide.trials import AHEAD, Trial, gains_of, lead
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.operators.focus import spot_widths
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.table import AUTO, NO_PRIOR, candidates
from poissonrec.imaging.solver.estimator import SolverSettings

# Blur hides from held-out photons the fine detail at which the network is best. So on a blurred
# plane a rival must also gain this much a pixel, an error of 2 % of the noise's variance. Without
# blur it need only be worth the time.
BLURRED_MARGIN, SHARP_MARGIN = 0.002, 0.0004
# In pixels; that of a Gaussian of sigma 0.8.
SHARP_SPOT = 2.0
# A rival is not tuned at all when it starts this many standard errors behind, or with less than
# this share of the margin that it needs.
HOPELESS, PROMISING = 3.0, 0.25
# Where no prior gains this much a voxel on the learned one, the rivals are not worth trying.
FAR_AHEAD = 0.005
# Noise alone costs half a unit a pixel. Above this the PSF or the camera is wrong, and the loss
# no longer tells a better picture.
UNEXPLAINED = 1.0
# Only below this does nothing but noise remain.
EXPLAINED = 0.6


def _trials(
    choosers: Sequence[Chooser], solvers: Sequence[SolverSettings], *, briefly: bool = False
) -> list[Trial]:
    return [c.trial(s, briefly=briefly) for c, s in zip(choosers, solvers, strict=True)]


def _margin(sample: Observation) -> float:
    """The gain a pixel that a classical prior needs over the learned one."""
    operator = sample.operator
    if not operator.is_local or (len(operator.kernel) > 1 if sample.is_blurred else sample.deep):
        return 0.0
    return (BLURRED_MARGIN if sample.is_blurred else SHARP_MARGIN) * min(sample.level, 1)


def _is_sharp_in_depth(operator: Operator) -> bool:
    """Whether the blur is 3D, with a spot so narrow that undoing it cannot amplify much."""
    return operator.blurs_depth and max(spot_widths(operator.kernel)[1:]) <= SHARP_SPOT


def _against_rivals(
    choosers: Sequence[Chooser], solvers: list[SolverSettings], rivals: Sequence[str | Prior]
) -> list[SolverSettings]:
    trials, margin = partial(_trials, choosers), min(_margin(each.sample) for each in choosers)
    if margin and all(each.sample.is_blurred for each in choosers):
        # On a blurred plane a rival seldom wins, so one that is behind on a sample is dropped.
        first = trials([each.usual(rivals[0]) for each in choosers], briefly=True)
        if lead(first, trials(solvers, briefly=True)) < 0:
            return solvers
    learned, openings = trials(solvers), {}
    for rival in rivals:
        tried = trials([each.usual(rival) for each in choosers])
        openings[rival] = lead(tried, learned)
        # The later rivals cost more to try, and are never far ahead of the first.
        if openings[rivals[0]] < -HOPELESS or min(t.losses.mean() for t in tried) > UNEXPLAINED:
            return solvers
        if margin and rival == rivals[0] and gains_of(tried, learned).mean() < PROMISING * margin:
            return solvers
    rival = max(openings, key=openings.__getitem__)
    tuned = [each.tuned(rival) for each in choosers]
    if margin and gains_of(trials(tuned), learned).mean() < margin:
        return solvers
    return tuned if openings[rival] > AHEAD or lead(trials(tuned), learned) > AHEAD else solvers


def convex_prior(asked: str | Prior) -> str | Prior:
    """The prior of a run that is to stop on its duality gap."""
    prior = "tv" if asked == AUTO else asked
    if not SolverSettings("lr", prior, 1.0).is_convex:
        raise InputError(
            f"the prior {prior} has no duality gap for --tolerance to stop on; "
            "choose tv, hessian or none, or give --iterations instead."
        )
    return prior


def choose(choosers: Sequence[Chooser], prior: str | Prior) -> list[SolverSettings]:
    """Settings for each channel, all with one prior. `auto` is learned unless that is beaten."""
    free = prior == AUTO and choosers and choosers[0].strength is None
    first, *rivals = candidates(
        prior, bool(free) and all(c.sample.operator.focus for c in choosers)
    )
    solvers = [each.tuned(first) for each in choosers]
    # Noise that reaches both parts of a split rewards the prior that keeps the most of it.
    if not (free and rivals) or not all(each.sample.splits_exactly for each in choosers):
        return solvers
    # Held-out photons cannot tell bright detail from a PSF that is too wide, and with a broad PSF
    # that error would ruin a result without a prior.
    if not all(_is_sharp_in_depth(each.sample.operator) for each in choosers):
        return _against_rivals(choosers, solvers, rivals)
    # A prior's rounds interrupt the momentum, and so fall short of a bright stack's detail.
    bare = [each.tuned(NO_PRIOR) for each in choosers]
    tried = _trials(choosers, bare)
    learned = _trials(choosers, solvers)
    # Under a wrong PSF the misfit falls for as long as noise is let in.
    if lead(tried, learned) < 0 or max(trial.losses.mean() for trial in tried) > EXPLAINED:
        return _against_rivals(choosers, solvers, rivals)
    if gains_of(tried, learned).mean() > FAR_AHEAD:
        return bare
    solvers = _against_rivals(choosers, solvers, rivals)
    return solvers if lead(_trials(choosers, solvers), tried) > AHEAD else bare


def choice_notes(asked: str | Prior, chosen: Iterable[SolverSettings]) -> list[str]:
    priors = {solver.prior for solver in chosen} if asked == AUTO else set()
    notes = [
        f"The {p} prior fits held-out photons better than the learned one here."
        for p in priors & set(candidates(AUTO)[1:])
    ]
    if NO_PRIOR in priors:
        notes.append("Every prior would smooth detail out of this bright stack, so none is used.")
    return notes
