"""A small U-Net that removes noise of unit variance."""

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (48, 80, 128)


def _conv(inputs: int, outputs: int) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, 3, padding=1, bias=False)


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = _conv(width, width), _conv(width, width)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.second(functional.relu(self.first(features)))


def _box(image: Tensor, width: int) -> Tensor:
    return functional.avg_pool2d(image, width, 1, width // 2, count_include_pad=False)


def _bounded(contrast: Tensor) -> Tensor:
    """Linear for ordinary contrast and bounded beyond, so that a bright star cannot ring."""
    linear = contrast.clamp(-16, 16)
    excess = contrast - linear
    return linear + excess / (1 + excess.abs() / 16)


def _surroundings(image: Tensor) -> Tensor:
    """A broad local mean, taken on a compressed scale so that stars barely lift it."""
    coarse = functional.avg_pool2d(image, 4)
    compressed = torch.sign(coarse) * torch.log(1 + coarse.abs() / 8)
    mean = _box(_box(functional.avg_pool2d(compressed, 2), 5), 3)
    expanded = torch.sign(mean) * 8 * (torch.exp(mean.abs()) - 1)
    return functional.interpolate(expanded, scale_factor=8.0, mode="bilinear")


class Denoiser(nn.Module):
    """Maps `image` (N, 1, H, W; sides divisible by 8) to its clean version.

    The first entry of `condition` (N, 3, 1, 1) names the task:

    - 1, Anscombe-transformed counts, or 0, Gaussian noise of unit variance. The other entries are
      the noise's correlation between rows and between columns, and `evidence` is zero.
    - About -1, an iterate of deblurring; higher for a sharper kernel. The other entries tell the
      stage and its stiffness, and `evidence` is what the data steps added to the last clean image.
    """

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = WIDTHS
        self.head, self.tail = _conv(16, fine), _conv(fine, 4)
        self.fine_in, self.fine_out = Residual(fine), nn.Sequential(Residual(fine), Residual(fine))
        self.middle_in, self.middle_out = Residual(middle), Residual(middle)
        self.coarse = nn.Sequential(Residual(coarse), Residual(coarse))
        self.to_middle = nn.Conv2d(fine, middle, 2, 2, bias=False)
        self.to_coarse = nn.Conv2d(middle, coarse, 2, 2, bias=False)
        self.from_coarse = nn.Conv2d(coarse, middle, 1, bias=False)
        self.from_middle = nn.Conv2d(middle, 4 * fine, 1, bias=False)
        nn.init.zeros_(self.tail.weight)

    def forward(self, image: Tensor, evidence: Tensor, condition: Tensor) -> Tensor:
        nearby = functional.interpolate(
            functional.avg_pool2d(image, 4), scale_factor=4.0, mode="bilinear"
        )
        hint = condition[:, :1].clamp(min=0) * 2 / image.clamp(min=1) + _bounded(evidence)
        planes = [_bounded(image - _surroundings(image)) / 2, _bounded(image - nearby), hint]
        features = functional.pixel_unshuffle(torch.cat(planes, 1), 2)
        settings = torch.cat([condition[:, :1] * 0 + 1, condition[:, :1], 4 * condition[:, 1:]], 1)
        features = torch.cat([features, settings + 0 * features[:, :1]], 1)
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training):
            noise = self._noise(features.contiguous(memory_format=torch.channels_last))
        return image - functional.pixel_shuffle(noise.float(), 2)

    def _noise(self, features: Tensor) -> Tensor:
        fine = self.fine_in(self.head(features))
        middle = self.middle_in(self.to_middle(fine))
        coarse = self.from_coarse(self.coarse(self.to_coarse(middle)))
        middle = self.middle_out(middle + functional.interpolate(coarse, scale_factor=2.0))
        return self.tail(
            self.fine_out(fine + functional.pixel_shuffle(self.from_middle(middle), 2))
        )
