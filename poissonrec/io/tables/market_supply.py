"""The row of a market table that is no buyer: how much there is of each good."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from poissonrec.io.tables.cells import Row, Sheet

_WORD = r"suppl(y|ies)|quantit(y|ies)|qty|(in )?stock|inventory|availab(le|ility)|units|capacity"
_SUPPLY = re.compile(
    rf"(total[ _])?({_WORD})([ _]({_WORD}|of each( good)?))?\W*([(\[].*[)\]])?:?", re.IGNORECASE
)


def supply_row(sheet: Sheet, body: Sequence[Row]) -> int | None:
    found = [at for at, row in enumerate(body) if _SUPPLY.fullmatch(row.cells[0][:80].strip())]
    if len(found) > 1:
        first = body[found[0]].line
        raise sheet.fault(body[found[1]], f"line {first} also gives the supply; keep one.")
    if found and len(body) == 1:
        raise sheet.fault(body[0], "there is a supply and no buyer; add a row for each.")
    return next(iter(found), None)


def check_no_budget(sheet: Sheet, row: Row, stated: float, budgets: NDArray[np.float64]) -> None:
    """Under the budgets, the supply's row may only have their sum."""
    if stated > 0 and not np.isclose(stated, budgets.sum()):
        raise sheet.fault(
            row,
            f"{row.cells[0]!r} has a budget; leave that cell empty if the row is the supply of "
            "each good, or rename the buyer.",
        )


def checked_supply(
    sheet: Sheet, row: Row, supply: NDArray[np.float64], goods: Sequence[str]
) -> NDArray[np.float64]:
    for good, quantity in zip(goods, supply, strict=True):
        if not quantity > 0:
            raise sheet.fault(row, f"{good!r} has no supply; give a number above zero.")
    return supply
