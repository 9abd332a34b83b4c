"""Train the network that measures correlated noise. Seeded; about twenty minutes on a core."""

import pickle
from pathlib import Path

import click
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from training.cameras import Frame, random_frame
from training.scenes import cached_pool

from poissonrec.imaging.camera.blocks import SPECTRA
from poissonrec.imaging.camera.estimator import infer
from poissonrec.imaging.camera.spectrum import BANDS

WIDTH, BATCH, MOST_BINS = 128, 48, 22
# Exchanges rows and columns in a flattened spectrum.
TRANSPOSE = np.arange(BANDS**2).reshape(BANDS, BANDS).T.ravel()
# An error at low frequencies, where the scene is, costs the picture the most.
IMPORTANCE = 1 + 20 * torch.exp(-(torch.arange(BANDS)[:, None] + torch.arange(BANDS)) / 1.2).ravel()
IMPORTANCE /= IMPORTANCE.sum()


def _frames(photographs: Path, folder: Path, count: int, seed: int) -> list[Frame]:
    path = folder / f"frames-{seed}-{count}.pickle"
    if not path.exists():
        pool, rng = cached_pool(seed, photographs, folder), np.random.default_rng([seed, 1])
        path.write_bytes(pickle.dumps([f for _ in range(count) if (f := random_frame(rng, pool))]))
    return [f for f in pickle.loads(path.read_bytes()) if all(np.isfinite(a).all() for a in f)]


def _transposed(rows: Tensor, spectra: int) -> Tensor:
    order = np.arange(rows.shape[-1])
    order[: spectra * BANDS**2] = (TRANSPOSE + BANDS**2 * np.arange(spectra)[:, None]).ravel()
    return rows[..., order]


def _loss(layers: nn.ModuleDict, features: Tensor, variances: Tensor, whole: Tensor) -> Tensor:
    present = variances.isfinite()[..., None].float()
    each, image = infer(
        lambda name, inputs: layers[name](inputs),
        features,
        lambda rows: (rows * present).sum(1, keepdim=True) / present.sum(1, keepdim=True),
    )
    # The likelihood of a Laplace distribution, which also teaches the network its own error.
    miss, log_error = (each[..., 0] - variances.nan_to_num()).abs(), each[..., 1].clamp(-4.5, 2)
    levels = ((miss * torch.exp(-log_error) + log_error) * present[..., 0]).sum() / present.sum()
    image, correlated = image[:, 0], whole[:, -2]
    # Power far below the rest matters little, and white noise has no spectrum to learn.
    spectra = (torch.log(part[:, :-2].exp() + 0.03) for part in (image, whole))
    shape = (
        functional.l1_loss(*spectra, reduction="none") @ IMPORTANCE * (0.1 + correlated)
    ).mean()
    odds = functional.binary_cross_entropy_with_logits(image[:, -2], correlated)
    return 0.5 * levels + 14 * shape + odds + functional.mse_loss(image[:, -1], whole[:, -1])


@click.command(help=__doc__)
@click.argument("photographs", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--frames", "count", default=26_000, show_default=True)
@click.option("--steps", default=22_000, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(photographs: Path, folder: Path, count: int, steps: int, seed: int) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    frames = _frames(photographs, folder, count, seed)
    features = torch.zeros(len(frames), MOST_BINS, frames[0].features.shape[1])
    variances = torch.full(features.shape[:2], torch.nan)
    for at, frame in enumerate(frames):
        bins = len(frame.variances)
        features[at, :bins], variances[at, :bins] = map(torch.from_numpy, frame[:2])
    whole = torch.from_numpy(np.array([frame.whole for frame in frames]))
    sizes = dict.fromkeys(("second", "whole", "back", "third", "fourth"), (WIDTH, WIDTH))
    sizes |= {
        "first": (features.shape[2], WIDTH),
        "bin": (WIDTH, 2),
        "image": (WIDTH, whole.shape[1]),
    }
    layers = nn.ModuleDict({name: nn.Linear(*size) for name, size in sizes.items()})
    optimiser = torch.optim.AdamW(layers.parameters(), weight_decay=0.05)
    rates = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, steps, pct_start=0.05)
    held_out = len(frames) // 40
    for step in range(1, steps + 1):
        chosen = torch.randint(held_out, len(frames), (BATCH,))
        inputs, answers = features[chosen], whole[chosen]
        if step % 2:
            inputs, answers = _transposed(inputs, SPECTRA), _transposed(answers, 1)
        optimiser.zero_grad()
        _loss(layers, inputs, variances[chosen], answers).backward()
        nn.utils.clip_grad_norm_(layers.parameters(), 2.0)
        optimiser.step()
        rates.step()
        if step % 2000 == 0:
            unseen, seen = (
                _loss(layers, features[part], variances[part], whole[part]).item()
                for part in (slice(held_out), slice(-held_out, None))
            )
            click.echo(f"step {step}  loss {seen:.3f}, held out {unseen:.3f}")
    weights = {name: value.half().numpy() for name, value in layers.state_dict().items()}
    np.savez(folder / "estimator.npz", **weights)


if __name__ == "__main__":
    main()
