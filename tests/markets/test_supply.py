import numpy as np
import pytest
from scipy import sparse

from poissonrec import InputError, markets


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_a_supply_gives_quantities_and_prices_a_unit(kind):
    # Both buy tea, so its 4 units and the 1 of milk share 6 in the ratio of the second's values.
    result = markets.solve_market(kind([[2, 0, 1], [1, 0, 4]]), [1, 5], supply=[4, 9, 1])
    assert result.prices == pytest.approx([0.75, 0, 3], rel=2e-3)
    assert result.allocation.sum(0) == pytest.approx([4, 0, 1])
    assert result.utilities == pytest.approx([8 / 3, 20 / 3], rel=2e-3)
    for wrong in ([1, 2], [1, 0, 1]):
        with pytest.raises(InputError, match="positive number for each"):
            markets.solve_market(kind([[2, 0, 1]]), supply=wrong)


@pytest.mark.parametrize(
    "rows",
    [
        "A,1,2,1\nB,5,1,4\nSupply,,4,1",
        "Stock (kg),6,4,1\nA,1,2,1\nB,5,1,4\nTotal,6,3,5",
        "A,1,2,1\nB,5,1,4\nSupply,,4,1\nTotal,6,7,6",
    ],
)
def test_a_row_of_supplies_is_no_buyer(cli, tmp_path, rows):
    (tmp_path / "a.csv").write_text(f"buyer,budget,tea,milk\n{rows}\n")
    answer = cli("market", tmp_path / "a.csv", "--json").json
    assert answer["prices"] == pytest.approx({"tea": 0.75, "milk": 3}, rel=2e-3)
    assert list(answer["utilities"]) == ["A", "B"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Supply,7,4,1", "has a budget"),
        ("Supply,,4,", "'milk' has no"),
        ("qty,,1,1\nunits,,1,1", "also"),
    ],
)
def test_a_doubtful_supply_is_refused(cli, tmp_path, row, cause):
    (tmp_path / "a.csv").write_text(f"buyer,budget,tea,milk\nA,1,2,1\n{row}\n")
    assert cause in cli("market", tmp_path / "a.csv").refusal
