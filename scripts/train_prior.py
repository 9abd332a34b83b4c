"""Train the learned prior. Seeded, and resumes from the checkpoint in its working folder."""

import time
from collections import deque
from copy import deepcopy
from pathlib import Path

import click
import numpy as np
import torch
from torch import Tensor
from training.deblurring import Run
from training.export import export, load_weights
from training.muon import Muon
from training.network import Denoiser
from training.patches import denoising_example
from training.scenes import Pool, cached_pool

from poissonrec.imaging.native.threads import limit_workers

PATCH, BATCH, DEBLURRING_EXAMPLES = 64, 12, 4
LIVE_RUNS, CHECKPOINT_EVERY = 16, 250
MUON_RATE, ADAM_RATE = 0.004, 1e-3
# The shipped weights are a running mean over about this many steps.
AVERAGED = 200


def patch_loss(estimate: Tensor, log_error: Tensor, target: Tensor, condition: Tensor) -> Tensor:
    """The log of each patch's error, so that every noise level counts alike, as in PSNR.

    Counts are compared as photons over their variance. Its minimiser is the posterior mean, which
    keeps flux; an error in the square-root domain would lose the flux of faint sources. The error
    map is fitted by the likelihood of a Laplace distribution.
    """
    in_photons = (estimate + target) / (2 * estimate.detach().clamp(min=1.2))
    error = (estimate - target) * torch.where(condition[:, :1] != 0, in_photons.clamp(max=8), 1)
    surprise = torch.log1p((estimate.detach() - target).abs() * torch.exp(-log_error) / 20) * 20
    return (
        torch.log(error.square().mean((1, 2, 3)) + 0.01).mean()
        + 0.05 * (surprise + log_error).mean()
    )


def train(network: Denoiser, pool: Pool, folder: Path, steps: int, seed: int) -> None:
    """Each checkpoint also leaves usable weights in the folder."""
    inner = [
        weights
        for name, weights in network.named_parameters()
        if not any(part in name for part in ("head", "tail", "shift", "embed", "doubt"))
    ]
    outer = [weights for weights in network.parameters() if all(weights is not w for w in inner)]
    optimisers = {
        MUON_RATE: Muon(inner, momentum=0.9, weight_decay=0.02),
        ADAM_RATE: torch.optim.Adam(outer, betas=(0.9, 0.99)),
    }
    mean, checkpoint = deepcopy(network), folder / "checkpoint.pt"
    saved = [network, mean, *optimisers.values()]
    done, losses, started = 0, [], time.monotonic()
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(saved, states, strict=True):
            part.load_state_dict(state)
    waiting: deque[Run] = deque()
    for step in range(done + 1, steps + 1):
        rng = np.random.default_rng([seed, step])
        # Runs join one at a time, so that a batch holds a mix of their stages.
        for _ in range(LIVE_RUNS - len(waiting)):
            if len(waiting) < DEBLURRING_EXAMPLES or rng.random() < 0.5:
                waiting.append(Run(rng, pool, PATCH))
        runs = [waiting.popleft() for _ in range(DEBLURRING_EXAMPLES)]
        examples = [run.example for run in runs]
        examples += [denoising_example(rng, pool, PATCH) for _ in range(BATCH - len(runs))]
        image, evidence, settings, target = (
            torch.from_numpy(np.array(part, np.float32)) for part in zip(*examples, strict=True)
        )
        condition = settings[..., None, None]
        estimate, log_error = network(image[:, None], evidence[:, None], condition)
        for run, answer in zip(runs, estimate.detach().numpy(), strict=False):
            run.answer(answer[0].copy())
        waiting.extend(run for run in runs if run.example)
        loss = patch_loss(estimate, log_error, target[:, None], condition)
        network.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0).isfinite():
            for rate, optimiser in optimisers.items():
                optimiser.param_groups[0]["lr"] = rate * min(step / 100, 1 - step / (steps + 1))
                optimiser.step()
        for averaged, weights in zip(mean.parameters(), network.parameters(), strict=True):
            averaged.data.lerp_(weights.data, 1 / AVERAGED)
        losses.append(loss.item())
        if step % CHECKPOINT_EVERY == 0 or step == steps:
            torch.save((step, [part.state_dict() for part in saved]), folder / "partial.pt")
            (folder / "partial.pt").replace(checkpoint)
            export(mean, folder / "denoiser.onnx")
            click.echo(
                f"step {step}  loss {np.mean(losses):.4f}  {time.monotonic() - started:.0f} s"
            )
            losses.clear()


@click.command(help=__doc__)
@click.argument("photographs", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--start", type=click.Path(exists=True, path_type=Path), help="Weights to go on from."
)
@click.option("--steps", default=11_000, show_default=True, help="Earlier runs included.")
@click.option("--seed", default=0, show_default=True)
@click.option("--threads", default=1, show_default=True)
def main(
    photographs: Path, folder: Path, start: Path | None, steps: int, seed: int, threads: int
) -> None:
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    network = Denoiser().to(memory_format=torch.channels_last)
    if start:
        load_weights(network, start)
    with limit_workers(1):
        train(network, cached_pool(seed, photographs, folder), folder, steps, seed)


if __name__ == "__main__":
    main()
