"""Convolution by Fourier transforms that skip the padding and stay in the cache."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from poissonrec.imaging.arrays import Shape, Volume
from poissonrec.imaging.operators.convolution import Convolution
from poissonrec.imaging.threads import spread, worker_count

# Complex numbers in a block that is transformed, multiplied and transformed back while cached.
BLOCK = 1 << 16


class FourierConvolution(Convolution):
    """The transforms are circular over the scene alone: wrapped light falls outside the frame."""

    def __init__(self, kernel: Volume, shape: Shape) -> None:
        super().__init__(kernel, shape)
        planes, rows, columns = self.scene_shape
        self._deep = len(kernel) > 1
        self._columns = fft.next_fast_len(columns, real=True)
        padded = (fft.next_fast_len(planes) if self._deep else planes, fft.next_fast_len(rows))
        sizes = (padded[0] if self._deep else 1, padded[1], self._columns)
        spectrum = fft.rfft(kernel, self._columns, axis=2)
        for axis in (1, 0):
            spectrum = fft.fft(spectrum, sizes[axis], axis=axis, workers=worker_count())
        # Shift the kernel so that the frame starts at index zero.
        for axis, (n, size) in enumerate(zip(kernel.shape, sizes, strict=True)):
            turns = np.arange(spectrum.shape[axis]) * (n - 1) / size
            others = tuple(other for other in range(3) if other != axis)
            spectrum *= np.expand_dims(np.exp(2j * np.pi * turns).astype(np.complex64), others)
        self._spectrum = spectrum
        self._work = np.empty((*padded, spectrum.shape[2]), np.complex64)

    def forward(self, scene: Volume, out: Volume) -> Volume:
        return self._filter(scene, out, conjugate=False)

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        return self._filter(data, out, conjugate=True)

    def _filter(self, source: Volume, out: Volume, conjugate: bool) -> Volume:
        work = self._work
        # The last axis to be transformed is multiplied and transformed back in the same block.
        last_axis, block_axis = (0, 1) if self._deep else (1, 2)
        filled = source.shape[last_axis]

        def begin(block: tuple[slice, slice]) -> None:
            part = source[block]
            planes, rows = block
            work[planes, rows.start : rows.start + part.shape[1]] = fft.rfft(part, self._columns)
            if self._deep:
                work[planes, part.shape[1] :] = 0
                work[planes] = fft.fft(work[planes], axis=1, overwrite_x=True)

        def multiply(start: int, stop: int) -> None:
            width = max(1, BLOCK * work.shape[block_axis] // work.size)
            for at in range(start, stop, width):
                block = (slice(None),) * block_axis + (slice(at, min(at + width, stop)),)
                lead = (slice(None),) * last_axis
                part = work[block][(*lead, slice(filled))]
                part = fft.fft(part, work.shape[last_axis], axis=last_axis)
                part *= self._spectrum[block].conj() if conjugate else self._spectrum[block]
                kept = (*lead, slice(out.shape[last_axis]))
                work[block][kept] = fft.ifft(part, axis=last_axis, overwrite_x=True)[kept]

        def end(block: tuple[slice, slice]) -> None:
            target = out[block]
            part = fft.ifft(work[block[0]], axis=1, overwrite_x=True) if self._deep else work[block]
            target[:] = fft.irfft(part[:, : target.shape[1]], self._columns)[..., : out.shape[2]]

        self._in_blocks(begin, source.shape)
        spread(multiply, work.shape[block_axis], 4 * work.size)
        self._in_blocks(end, out.shape)
        return out

    def _in_blocks(self, task: Callable[[tuple[slice, slice]], None], shape: Shape) -> None:
        """Run a task on whole planes of a stack, or on bands of rows when planes are apart."""
        planes, rows, _ = shape
        band = rows if self._deep else max(1, BLOCK // self._columns)
        blocks = [
            (slice(plane, plane + 1), slice(row, min(row + band, rows)))
            for plane in range(planes)
            for row in range(0, rows, band)
        ]
        spread(
            lambda start, stop: list(map(task, blocks[start:stop])),
            len(blocks),
            4 * self._work.size,
        )
