"""Outside data, timing, and Markdown tables."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

import poissonrec

Image = NDArray[Any]
Rows = Iterator[Sequence[Any]]


def data_folder() -> Path:
    folder = Path(os.environ.get("POISSONREC_DATA", Path(__file__).parents[3] / "shared" / "data"))
    if not folder.is_dir():
        raise SystemExit(
            f"This benchmark needs the outside data, and {folder} is absent; set POISSONREC_DATA."
        )
    return folder


def real(name: str) -> Image:
    return np.asarray(poissonrec.read_image(data_folder() / "real" / name).data)


def photographs() -> list[Image]:
    return [
        poissonrec.read_image(path).data for path in sorted(data_folder().glob("natural/*.png"))
    ]


def seconds(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The best of several runs; the first may also compile."""
    times = []
    for _ in range(repeats):
        started = clock()
        work()
        times.append(clock() - started)
    return min(times)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows are printed as they come. Floats get two decimals."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (
            f"{cell:.2f}" if isinstance(cell, float | np.floating) else str(cell) for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)


class Sections:
    """A script's tables. As a decorator it adds one; `main` prints those named, or all."""

    def __init__(self, description: str | None) -> None:
        self._description = description
        self._tables: dict[str, tuple[str, Sequence[str], Callable[[], Rows]]] = {}

    def __call__(self, title: str, *header: str) -> Callable[[Callable[[], Rows]], None]:
        return lambda rows: self.add(rows.__name__, title, header, rows)

    def add(self, name: str, title: str, header: Sequence[str], rows: Callable[[], Rows]) -> None:
        self._tables[name] = (title, header, rows)

    def main(self) -> None:
        @click.command(help=self._description)
        @click.argument("names", nargs=-1, type=click.Choice(list(self._tables)))
        def run(names: tuple[str, ...]) -> None:
            for name in names or self._tables:
                title, header, rows = self._tables[name]
                print_table(title, header, rows())

        run()
