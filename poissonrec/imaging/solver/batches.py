"""The values a batch at a time, and the gradient that a batch gives."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.model.proximal import ProximalTerm
from poissonrec.imaging.native.compiled import Raw, compiled, f32
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.operators.blocks import EVERY_PIXEL, Block

GOLDEN = (math.sqrt(5) - 1) / 2
# A pass of random batches makes at most this many full steps: longer ones are mostly noise, and
# would overrun the best place to stop within the first pass.
MOST_RANDOM_WORTH = 8
# The model is taken as at least this share of its count, which bounds a step in a dark place.
LEAST_MODEL = 1e-6


def over_every_pixel(block: Block, size: int) -> Block:
    """The same block, for a geometry in which every pixel moves at every step."""
    if block.pixels is EVERY_PIXEL:
        return block

    def adjoint(data: Volume) -> Volume:
        whole = np.zeros(size, np.float32)
        whole[block.pixels] = block.adjoint(data)
        return whole

    return replace(
        block,
        pixels=EVERY_PIXEL,
        forward=lambda scene: block.forward(scene[block.pixels]),
        adjoint=adjoint,
    )


def shuffled_blocks(operator: Operator, size: int, seed: int = 0) -> Iterator[Block]:
    """Random batches without end. Each pass holds every observation once."""
    rng, total = np.random.default_rng(seed), math.prod(operator.data_shape)
    while True:
        for rows in np.array_split(rng.permutation(total), math.ceil(total / size)):
            yield operator.block(rows)


@compiled
def _add_share_of_term(
    gradient: Raw, scene: Raw, share: Raw, weight: Raw, counts: Raw, shift: Raw
) -> None:
    for i in range(len(gradient)):
        gradient[i] += share[i] * (weight[i] - counts[i] / (scene[i] + shift[i]))


@compiled
def _scale_up(gradient: Raw, share: Raw, usual: Raw, step: Raw) -> None:
    for i in range(len(gradient)):
        gradient[i] /= max(f32(usual), f32(step) * share[i])


class BatchLikelihood:
    """The oracle on the pixels of the present batch.

    A batch holds a `share` of each pixel's sensitivity, and takes that share of the pixel's term,
    so the batches' gradients add up to the whole one. Each is divided by the usual share, which
    makes a step of 1 about one Lucy-Richardson step on the batch. Where a step would go further
    than that it is cut short, so the bias this brings vanishes as the step falls.
    """

    def __init__(self, observation: Observation, separable: bool) -> None:
        operator = observation.operator
        self._observation, self._separable = observation, separable
        self._sensitivity = np.maximum(observation.sensitivity.ravel(), np.float32(TINY))
        self.term: ProximalTerm | None = None
        self._batches: Iterator[tuple[Block, Volume]]
        if observation.batch_size:
            self.count = math.ceil(observation.counts.size / observation.batch_size)
            self._batches = map(self._with_share, shuffled_blocks(operator, observation.batch_size))
        else:
            self.count = observation.subsets
            subsets = operator.subsets(self.count)
            # Steps of the golden ratio put unlike subsets next to each other.
            order = np.argsort(np.argsort(np.arange(self.count) * GOLDEN % 1))
            self._batches = itertools.cycle([self._with_share(subsets[at]) for at in order])
        first = list(itertools.islice(self._batches, min(self.count, 16)))
        self._batches = itertools.chain(first, self._batches)
        shares = np.concatenate([share for _, share in first]).astype(np.float64)
        most = min(self.count, MOST_RANDOM_WORTH) if observation.batch_size else self.count
        self._usual = max(float(np.square(shares).sum() / max(shares.sum(), TINY)), 1 / most)
        self._block, self._share = first[0]
        self._step = 1.0

    @property
    def worth(self) -> float:
        """How many full steps a pass over the batches makes, at a step of 1."""
        return 1 / self._usual

    def _with_share(self, block: Block) -> tuple[Block, Volume]:
        if not self._separable:
            block = over_every_pixel(block, self._sensitivity.size)
        seen = block.adjoint(self._observation.weights.ravel()[block.rows])
        return block, np.maximum(seen, 0) / self._sensitivity[block.pixels]

    def draw(self, step: float) -> Block:
        self._block, self._share = next(self._batches)
        self._step = step
        return self._block

    def __call__(self, scene: Volume) -> Volume:
        observation, block = self._observation, self._block
        counts, exposure = (
            a.ravel()[block.rows] for a in (observation.counts, observation.weights)
        )
        model = block.forward(scene) * exposure
        if observation.background is not None:
            model += observation.background.ravel()[block.rows]
        gradient = block.adjoint(
            exposure * (1 - counts / np.maximum(model, TINY + LEAST_MODEL * counts))
        )
        if term := self.term:
            parts = (a.ravel()[block.pixels] for a in (term.weight, term.counts, term.shift))
            _add_share_of_term(gradient, scene, self._share, *parts)
        _scale_up(gradient, self._share, self._usual, self._step)
        return gradient
