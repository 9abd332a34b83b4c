"""Run methods and baselines on one case, each to a row of figures and an image."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.sampling import spread_windows
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.options import Options
from poissonrec.imaging.priors.table import PRIOR_KINDS
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import Prepared, held_in_memory, prepare, run_into
from poissonrec.imaging.run.tile import Outputs, TileTask, restore_tile
from poissonrec.imaging.settings import Settings
from poissonrec.imaging.solver.methods import METHODS
from poissonrec.reports.baselines import filtered, tune, untouched
from poissonrec.reports.case import Case
from poissonrec.reports.filters import BASELINES, Baseline
from poissonrec.reports.rows import Row
from poissonrec.reports.unseen import Losses, Unseen

LABELS = {
    "default": "Default",
    "lr": "Lucy-Richardson",
    "rmd": "RMD",
    "adamir": "AdaMir",
    "cmp": "Composite mirror-prox",
    "input": "Input",
    **{name: baseline.label for name, baseline in BASELINES.items()},
}
# A run this small loads the kernels, so that no method is timed with that.
WARM_UP_PIXELS = 32 * 32


def chosen_methods(names: Sequence[str] | None, blurred: bool) -> list[str]:
    """The names, checked; by default the usual ones that apply."""
    if names is None:
        return [n for n in LABELS if blurred or n not in BASELINES or not BASELINES[n].deblurs]
    known, wanted = {**LABELS, **METHODS}, [name.strip().lower() for name in names if name.strip()]
    for name in wanted or [""]:
        if name not in known:
            raise InputError(f"there is no method {name!r}; choose from {', '.join(known)}.")
    return list(dict.fromkeys(wanted))


@dataclass(frozen=True)
class Entry:
    row: Row
    image: Any = None
    # Each pixel's loss on unseen photons, where there is no truth.
    losses: Losses | None = None
    sources: Any = None
    uncertainty: Any = None


def result_row(name: str, result: Result) -> Row:
    prior = kind.title if (kind := PRIOR_KINDS[result.prior]) else "no prior"
    strengths = " / ".join(f"{value:.3g}" for value in np.ravel(result.strength))
    strength = "" if result.prior == "none" else f" of strength {strengths}"
    return Row(
        name,
        f"{LABELS.get(name, name)} ({prior})",
        f"method {result.method}, {prior}{strength}, stopped at iteration {result.iterations}",
        psnr=result.psnr,
        ssim=result.ssim,
        kl=result.kl,
        iterations=result.iterations,
        seconds=result.seconds,
        history=result.history,
    )


def input_entry(case: Case) -> Entry:
    image = untouched(case)
    settings = "as observed" if case.source.background == 0 else "less the background"
    row = Row("input", LABELS["input"], settings, *case.likeness(image), kl=case.kl_loss(image))
    return Entry(row, image)


def _restore(source: Source, prepared: Prepared, traced: bool) -> Result:
    prepared = replace(prepared, outputs=replace(prepared.outputs, traced=traced))
    return run_into(np.empty(source.layout.shape, np.float32), source, prepared)


class Contest:
    """The case's options hold the prior and the iterations of every method but the default."""

    def __init__(self, case: Case, seed: int) -> None:
        self._case = case
        self._unseen = Unseen(case, seed) if case.source.truth is None else None
        self._shared: Prepared | None = None

    def enter(self, name: str) -> Entry:
        """Whatever goes wrong with one method becomes its row, and the others go on."""
        try:
            entry = self._run(name)
            if entry.row.kl is None or not np.isfinite(entry.row.kl):
                raise InputError("its result is not finite.")
        except Exception as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            reason = " ".join(f"{kind}{error}".split())
            return Entry(Row(name, LABELS.get(name, name), error=reason))
        if entry.losses is None:
            return entry
        loss = float(entry.losses.mean(dtype=np.float64))
        return replace(entry, row=replace(entry.row, held_out_loss=loss))

    def _run(self, name: str) -> Entry:
        if name == "input":
            losses = self._unseen.of_input() if self._unseen else None
            return replace(input_entry(self._case), losses=losses)
        if name in BASELINES:
            return self._baseline(name, BASELINES[name])
        return self._method(name)

    def _baseline(self, name: str, baseline: Baseline) -> Entry:
        case = self._case
        if baseline.deblurs and not case.is_blurred:
            raise InputError("it undoes blur, so it needs --psf.")
        pairs = zip(case.settings.groups, case.windows, strict=True)
        settings = [tune(baseline, case, group, windows) for group, windows in pairs]
        started = time.perf_counter()
        image = filtered(case, settings)
        seconds = time.perf_counter() - started
        counts = [int(tuned.setting) for tuned in settings if tuned.filter.counts_iterations]
        row = Row(
            name,
            baseline.label,
            " / ".join(dict.fromkeys(map(str, settings))),
            *case.likeness(image),
            kl=case.kl_loss(image),
            iterations=max(counts, default=None),
            seconds=seconds,
        )
        return Entry(row, image, self._unseen.of_baseline(baseline) if self._unseen else None)

    def _method(self, name: str) -> Entry:
        case = self._case
        if name == "default":
            options = replace(case.options, prior="auto", iterations=None)
        else:
            options = replace(case.options, method=name)
        prepared = self._prepare(options) if name == "default" else self._share(options)
        self._warm_up(prepared.settings)
        traced = _restore(case.source, prepared, traced=True)
        # Tracing and scoring cost time that a user's run does not spend.
        timed = _restore(replace(case.source, truth=None), prepared, traced=False)
        row = result_row(name, replace(traced, seconds=timed.seconds))
        return Entry(row, traced.image, self._unseen.of_method(options) if self._unseen else None)

    def _prepare(self, options: Options) -> Prepared:
        return prepare(self._case.source, options, held_in_memory(replace(options, trace=True)))

    def _share(self, options: Options) -> Prepared:
        """A prior's strength is the same for all methods, so it is searched once."""
        if self._shared is None or options.prior == "none":
            self._shared = self._prepare(options)
        settings = self._shared.settings
        groups = [
            replace(g, solver=g.solver and replace(g.solver, method=options.method))
            for g in settings.groups
        ]
        own = replace(
            settings, groups=tuple(groups), options={**settings.options, "method": options.method}
        )
        return replace(self._shared, settings=own)

    def _warm_up(self, settings: Settings) -> None:
        """Have the kernels compiled and the network loaded before any clock runs."""
        source, group = replace(self._case.source, truth=None), settings.groups[0]
        frame, region = spread_windows(source.layout, WARM_UP_PIXELS, 4, 1)[0]
        group = replace(group, solver=group.solver and replace(group.solver, iterations=2))
        restore_tile(source, TileTask(group, frame, region, region), Outputs(None))
