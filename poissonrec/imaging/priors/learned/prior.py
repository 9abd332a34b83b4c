"""The trained network as the denoiser that is plugged in."""

from functools import partial

from poissonrec.imaging.camera.spectrum import Spectrum
from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.priors.base import StrengthSearch
from poissonrec.imaging.priors.learned import planes, schedule
from poissonrec.imaging.priors.learned.network import Network, run_network
from poissonrec.imaging.priors.plug_in import PlugIn

# Under a 3D blur, the rounds take their sections along these axes in turn.
SECTION_AXES = (0, 1, 0, 2, 0)


class Learned(PlugIn):
    """With `joint`, colours or neighbouring sections are cleaned together."""

    title, pixel_bytes, is_trained = "learned prior", 104, True
    may_join_planes = True

    def __init__(self, network: Network = run_network) -> None:
        self._network = network

    def search(self, observation: Observation) -> StrengthSearch:
        """It was trained for the camera's own noise."""
        return StrengthSearch(reach=0)

    @property
    def _turns(self) -> bool:
        operator = self.observation.operator
        return self.joint and operator.blurs_depth and operator.frame_shape[0] >= planes.GROUP

    def axis_at(self, stage: int) -> int:
        return SECTION_AXES[stage % len(SECTION_AXES)] if self._turns else 0

    def rate_of(self, counts: Volume) -> Volume:
        if not self.joint or len(counts) == 1:
            return planes.denoise_counts(counts, self.spectrum, self._network)
        denoise = partial(planes.denoise_counts_jointly, spectrum=self.spectrum)
        rate = planes.in_groups(denoise, 0, counts)
        if len(counts) > planes.GROUP and not self.observation.is_blurred:
            rate = (rate + planes.in_groups(denoise, planes.GROUP // 2, counts)) / 2
        return rate

    def refined(self, image: Volume, evidence: Volume, spectrum: Spectrum) -> Volume:
        stage = self.stage
        condition = schedule.condition(self.place, self.level, self.sharpness(stage), spectrum)
        if not self.joint or len(image) == 1 or self._turns:
            return self._network(image, condition, evidence, stage + 1)
        refine = partial(planes.refine_jointly, condition=condition, turn=stage + 1)
        return planes.in_groups(refine, 3 * (stage + 1), image, evidence)
