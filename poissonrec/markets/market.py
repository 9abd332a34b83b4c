"""A linear Fisher market as its list of positive valuations, dense or sparse alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from poissonrec.engine import EntropySimplex
from poissonrec.engine.parts import Array
from poissonrec.engine.runs import LARGEST, as_numbers
from poissonrec.errors import InputError

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Market:
    """Entry `k` of a vector of bids is on good `goods[k]`, which its buyer values at `values[k]`.

    Buyer `i` has `counts[i]` consecutive entries. Bids are shares of the total budget. Goods that
    nobody wants are left out: `wanted` holds the columns of the others. `values` are for all of a
    good, and `supply` has each column's number of units.
    """

    values: Array
    goods: Indices
    counts: Indices
    budgets: Array
    wanted: Indices
    shape: tuple[int, int]
    sparse: bool
    supply: Array

    @cached_property
    def geometry(self) -> EntropySimplex:
        return EntropySimplex(self.shares, self.counts)

    @cached_property
    def shares(self) -> Array:
        return self.budgets / float(self.budgets.sum())

    @cached_property
    def log_values(self) -> Array:
        return np.log(self.values)

    def restricted(self, keep: NDArray[np.bool_]) -> "Market":
        """The market of these entries alone, which must include some of every buyer and good."""
        counts = np.add.reduceat(keep, np.cumsum(self.counts) - self.counts, dtype=np.intp)
        return replace(self, values=self.values[keep], goods=self.goods[keep], counts=counts)

    def even_bids(self) -> Array:
        return self.geometry.rescale(np.ones_like(self.values))

    def per_good(self, entries: Array) -> Array:
        """Sums over the buyers; for bids, the prices."""
        return np.asarray(np.bincount(self.goods, entries, len(self.wanted)), dtype=np.float64)

    def gradient(self, bids: Array) -> Array:
        """`log(price / value)`: up to a constant, the gradient of Shmyrev's (2009) objective.

        That objective is `sum price log price - sum bid log value`.
        """
        gradient = np.log(self.per_good(bids)).take(self.goods)
        gradient -= self.log_values
        return gradient


def _is_sparse(valuations: Any) -> bool:
    """Asked without SciPy, whose import would outlast a small market's whole run."""
    return hasattr(valuations, "tocsr")


def _entries(valuations: Any) -> tuple[Array, Indices, Indices, tuple[int, int]]:
    """The non-zero values in row order, their columns, their number in each row, and the shape."""
    if not _is_sparse(valuations):
        dense = as_numbers(valuations, "valuations", 2)
        rows, columns = dense.nonzero()
        counts = np.bincount(rows, minlength=len(dense))
        return dense[rows, columns], columns, counts, (dense.shape[0], dense.shape[1])
    if valuations.ndim != 2 or 0 in valuations.shape:
        raise InputError(f"the valuations cannot have shape {valuations.shape}; give a matrix.")
    sparse = valuations.tocsr(copy=True)
    sparse.sum_duplicates()
    sparse.eliminate_zeros()
    values = as_numbers(sparse.data, "stored valuations", 1) if sparse.nnz else np.empty(0)
    return values, sparse.indices, np.diff(sparse.indptr).astype(np.intp), sparse.shape


def build_market(
    valuations: Any,
    budgets: ArrayLike | None = None,
    buyers: Sequence[str] | None = None,
    supply: ArrayLike | None = None,
) -> Market:
    """Check an array or a SciPy sparse matrix. Messages call a row by its entry in `buyers`."""
    values, columns, counts, shape = _entries(valuations)
    money = np.ones(shape[0]) if budgets is None else as_numbers(budgets, "budgets", 1)
    if len(money) != shape[0]:
        raise InputError(f"{len(money)} budgets for {shape[0]} buyers; give one for each row.")
    units = np.ones(shape[1]) if supply is None else as_numbers(supply, "supply", 1)
    if len(units) != shape[1] or units.min() < 1 / LARGEST:
        raise InputError(f"the supply needs a positive number for each of the {shape[1]} goods.")

    def refuse(faulty: NDArray[np.bool_], problem: str, by_entry: bool = False) -> None:
        if faulty.any():
            row = int(faulty.argmax())
            row = int(np.searchsorted(np.cumsum(counts), row, side="right")) if by_entry else row
            raise InputError(
                f"{buyers[row] if buyers else f'the buyer in row {row + 1}'} {problem}"
            )

    tiny = f"under {1 / LARGEST:g}; use other units."
    refuse(values < 0, "has a negative valuation; make it zero or more.", by_entry=True)
    refuse(values < 1 / LARGEST, f"has a valuation {tiny}", by_entry=True)
    refuse(counts == 0, "values nothing; give a positive valuation or remove the row.")
    refuse(money < 0, "has a negative budget; make it positive.")
    refuse(money == 0, "has a budget of zero; make it positive or remove the row.")
    refuse(money < 1 / LARGEST, f"has a budget {tiny}")
    is_wanted = np.bincount(columns, minlength=shape[1]) > 0
    goods = (np.cumsum(is_wanted) - 1)[columns]
    values, wanted = values * units[columns], np.flatnonzero(is_wanted)
    return Market(values, goods, counts, money, wanted, shape, _is_sparse(valuations), units)
