"""What a user should be told about a restoration."""

import math

from poissonrec.imaging.priors.table import NO_PRIOR
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.tile import TileStatistics

NOTABLE_SHARE, NAMED_PLACES = 0.1, 3


def verdict_notes(result: Result, *, blurred: bool) -> list[str]:
    """Where the result should not be trusted, and what to do about it."""
    if result.lost_signal and blurred:
        return [
            "The PSF does not explain the image: more than noise is left over. Check its size, "
            "units and orientation, and --gain if you gave it; or run denoise without it."
        ]
    if result.lost_signal and result.settings and "angles" in result.settings.options:
        return [
            "More than noise is left over in the sinogram. Lower --strength if you gave it, or "
            "check --angles, --centre, --width, --psf, --background and --exposure."
        ]
    if result.lost_signal:
        return [
            "Signal was lost: what was removed has more structure than noise has. Lower "
            "--strength, or --gain if you gave it."
        ]
    if result.left_noise and result.prior != NO_PRIOR:
        return [
            f"Little noise was removed: even the quietest parts keep {result.noise_left:.0%} of "
            "their fine detail. If that is noise and not texture, raise --strength or give --gain."
        ]
    return []


def convergence_notes(result: Result) -> list[str]:
    if result.converged is not False:
        return []
    return [
        "Not converged: the duality gap is above the tolerance. With --tolerance the run goes on "
        "until it is met, or until --iterations."
    ]


def misfit_notes(result: Result) -> list[str]:
    places = [
        ", ".join(f"{name} {at}" for name, at in each.items() if name != "ratio")
        for each in result.misfits[:NAMED_PLACES]
    ]
    others = " and in other places" * (len(result.misfits) > NAMED_PLACES)
    return [
        f"The result does not explain the input near {'; '.join(places)}{others}: up to "
        f"{result.misfits[0]['ratio']:.0f} times the noise is left over. Do not trust it there."
        for _ in places[:1]
    ]


def source_notes(result: Result, blurred: bool) -> list[str]:
    if result.sources is None or len(result.sources) or not blurred:
        return []
    return [
        "No source is listed: no peak stands 4.6 standard deviations above the noise and is better "
        "explained by a point than by the field around it. If you see spots, check the PSF's width."
    ]


def pixel_notes(statistics: TileStatistics, removes_hot: bool) -> list[str]:
    hot = "removed" if removes_hot else "left as they are, not deblurred; --hot-pixels removes them"
    texts = {
        "hot": f"hot pixel(s) were {hot}",
        "cold": "cold pixel(s) were left out, and filled in from their surroundings",
        "blank": "blank pixel(s) were left out, and stay blank",
        "padding": "pixel(s) of one value and no noise were taken for padding, and are unchanged",
        "masked": "masked pixel(s) were left out, and filled in from their surroundings",
    }
    counted = {name: int(statistics.sums[name]) for name in texts}
    shown = [name for name in texts if counted[name] or (name == "hot" and removes_hot)]
    return [f"{counted[name]} {texts[name]}." for name in shown]


def flux_notes(statistics: TileStatistics) -> list[str]:
    came, gained = statistics.sums["came"], statistics.sums["gained"]
    if came <= 0 or abs(gained) < NOTABLE_SHARE * came + 10 * math.sqrt(came):
        return []
    return [
        f"The result holds about {1 + gained / came:.1f} times the input's light, since this PSF "
        "carries light across the stack's borders."
    ]
