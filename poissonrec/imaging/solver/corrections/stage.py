"""The corrections by name, in their order. `scripts/benchmark_corrections.py` measures each."""

from collections.abc import Callable, Collection

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.priors.base import Floor
from poissonrec.imaging.solver.corrections.flux import FluxRepair
from poissonrec.imaging.solver.corrections.hollows import fill_hollows
from poissonrec.imaging.solver.corrections.sky import find_sky
from poissonrec.imaging.solver.corrections.texture import return_texture

_FLUX_STEPS: dict[str, Callable[[FluxRepair], None]] = {
    "sources": FluxRepair.sources,
    "flux": FluxRepair.broadly,
}
_LAST_STEPS = {"hollows": fill_hollows, "texture": return_texture}
CORRECTIONS = ("sky", *_FLUX_STEPS, *_LAST_STEPS)


def floor_for(observation: Observation, wanted: Collection[str]) -> Floor | None:
    """The one correction that acts between the rounds."""
    sky = find_sky(observation) if "sky" in wanted else None
    return sky.level if sky else None


def corrected(observation: Observation, scene: Volume, wanted: Collection[str]) -> Volume:
    if steps := [step for name, step in _FLUX_STEPS.items() if name in wanted]:
        floor = floor_for(observation, wanted)
        repair = FluxRepair(observation, scene, floor(scene) if floor else 0.0)
        for step in steps:
            step(repair)
        scene = repair.scene
    for name, last_step in _LAST_STEPS.items():
        scene = last_step(observation, scene) if name in wanted else scene
    return scene
