"""Choose a solver for indirect counts, run it, and sum up."""

import time
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.camera.wording import describe_noise
from poissonrec.imaging.data.arrays import Shape, Volume, as_volume
from poissonrec.imaging.decide.chooser import Chooser
from poissonrec.imaging.decide.selection import choice_notes, choose
from poissonrec.imaging.metrics import check_scale, peak, plane_similarity, psnr
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.options import Options, for_channel
from poissonrec.imaging.priors.table import NO_PRIOR
from poissonrec.imaging.reading.readings import Floats, Indirect, read_array, size_of
from poissonrec.imaging.result import History, Result
from poissonrec.imaging.run.driver import Progress
from poissonrec.imaging.run.verdict import fit_sums, residual_figures
from poissonrec.imaging.solver.estimator import SolverSettings, run_estimator


def read_truth(given: Any, shape: Shape, remedy: str = "their sizes must match") -> Floats | None:
    if given is None:
        return None
    truth = read_array("truth", given)
    if [n for n in truth.shape if n > 1] != [n for n in shape if n > 1]:
        raise InputError(
            f"the truth is {size_of(truth.shape)} and the result is {size_of(shape)}; {remedy}."
        )
    return truth.reshape(shape)


def _check_units(problem: Indirect, truth: Floats) -> None:
    """Compare the light that the truth would send with the light that came."""
    observation = problem.observation
    unit = problem.image(np.ones_like(observation.sensitivity)).max()
    weights = observation.sensitivity.reshape(truth.shape).astype(np.float64)
    mean, noise = (
        float(photons * unit / weights.sum())
        for photons in (observation.signal.sum(), np.sqrt(observation.counts.sum() + 1))
    )
    check_scale(mean, float(np.nansum(truth * weights) / weights.sum()), 5 * noise)


def _choose(problem: Indirect, options: Options) -> SolverSettings:
    sample = problem.observation
    strength = for_channel("strength", options.strength, 0, 1)
    if options.prior != NO_PRIOR and strength != 0:
        # Random batches head for the same picture as whole gradients, which get there sooner.
        sample = replace(sample, batch_size=None)
    chooser = Chooser(lambda: [sample], options.method, options.iterations, strength, options.plain)
    return choose([chooser], options.prior)[0]


def invert(
    problem: Indirect, options: Options, truth: Floats | None, progress: Progress | None
) -> Result:
    started, report = time.perf_counter(), progress or (lambda stage, share: None)
    curves: dict[str, list[float]] = defaultdict(list)

    def score(scene: Volume) -> float:
        assert truth is not None
        return psnr(problem.image(scene), truth, data_range=options.data_range)

    def watch(share: float, scene: Volume, average: Volume) -> None:
        report("Reconstructing", share)
        for suffix, point in (("", scene), ("_average", average)) if options.trace else ():
            curves[f"kl{suffix}"].append(likelihood.loss_at(point))
            if truth is not None:
                curves[f"psnr{suffix}"].append(score(point))

    with limit_workers(options.workers):
        observation = problem.observation
        likelihood = Likelihood(observation)
        if truth is not None:
            span = peak(float(truth[np.isfinite(truth)].max(initial=0)), options.data_range)
            _check_units(problem, truth)
        report("Trying settings on held-out photons", 0)
        solver = _choose(problem, options)
        fitted = run_estimator(solver, observation, watch, averaging=True)
        sums = fit_sums(observation, fitted.scene, (slice(None),) * 3)
    image, notes = problem.image(fitted.scene), problem.notes
    history = {"kl": fitted.losses, "seconds": fitted.seconds}
    history |= {name: np.array(curve) for name, curve in curves.items()}
    # The flux repair belongs to the last iteration.
    history["kl"][-1] = sums["kl"]
    scores: dict[str, Any] = {}
    if truth is not None:
        scores["psnr"] = score(fitted.scene)
        scores["ssim"] = plane_similarity(as_volume(image), as_volume(truth), span)
        if options.trace:
            history["psnr"][-1] = scores["psnr"]
    notes += choice_notes(options.prior, [solver])
    return Result(
        image=image,
        average=problem.image(fitted.average),
        history=History(**history),
        method=solver.method,
        prior=solver.prior,
        strength=solver.strength,
        iterations=len(fitted.losses),
        kl=sums["kl"],
        residual_variance=residual_figures(sums)["residual_variance"],
        noise=describe_noise([problem.camera]),
        gain=problem.camera.gain,
        offset=problem.camera.offset,
        read_noise=problem.camera.read_noise,
        axes="ZYX"[-image.ndim :],
        seconds=time.perf_counter() - started,
        warnings=notes,
        **scores,
    )
