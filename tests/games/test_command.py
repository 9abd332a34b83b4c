import json
import subprocess
import sys

import numpy as np
import pytest

from poissonrec import InputError, games
from poissonrec.cli import playing

AUCTION = "game", "auction", "--gains", "1.8,2,2.2,2.4", "--quantity", 1000, "--barrier", 100
BALANCE = "game", "balance", "--capacities", "3,2,1", "--demand"


def test_help_lists_every_method():
    assert playing.METHODS == games.METHODS


def test_a_run_imports_nothing_heavy(tmp_path):
    (tmp_path / "table.csv").write_text("name,a,b\nx,2,0\ny,0,1\n")
    script = """
import sys
from poissonrec.cli import game, market
assert "numpy" not in sys.modules
market.command(["table.csv"], standalone_mode=False)
game.command(["matrix", "table.csv"], standalone_mode=False)
assert not {"scipy", "numba", "matplotlib", "rich"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)


@pytest.mark.parametrize(("name", "value"), [("2x2const", 2 / 3), ("oneill", -0.2), ("csg1", 0)])
def test_gambit_samples(cli, data, name, value):
    answer = cli("game", "matrix", data / "games" / f"{name}.nfg", "--json").json
    assert answer["value"] == pytest.approx(value, abs=1e-6)


def test_the_prisoners_dilemma_is_refused(cli, data):
    assert "constant-sum" in cli("game", "matrix", data / "games" / "pd.nfg").refusal


def test_matrix_from_npy_and_with_names(cli, tmp_path):
    np.save(tmp_path / "game.npy", [[3, -1, 9], [-2, 4, 9]])
    answer = cli("game", "matrix", tmp_path / "game.npy", "--json").json
    assert [answer["value"], *answer["row"], *answer["column"]] == pytest.approx(
        [1, 0.6, 0.4, 0.5, 0.5, 0]
    )
    (tmp_path / "game.csv").write_text(",left,right\nup,3,-1\ndown,-2,4\n")
    assert "down  0.4" in cli("game", "matrix", tmp_path / "game.csv").stdout


def test_auction_balance_and_covariance(cli, tmp_path):
    assert cli(*AUCTION, "--json").json["bids"][0] == pytest.approx(185.7602)
    answer = cli(*BALANCE, 4, "--activation", 0.5, "--json").json
    assert [*answer["loads"], answer["latency"], answer["cost"]] == pytest.approx(
        [7 / 3, 4 / 3, 1 / 3, 1.5, 2]
    )
    (tmp_path / "sigma.csv").write_text("4,1\n1,2\n")
    learned = cli("game", "covariance", tmp_path / "sigma.csv", "--json").json["covariance"]
    np.testing.assert_allclose(learned, [[4, 1], [1, 2]], atol=1e-4)
    assert len(cli("game", "covariance", "--dimension", 3, "--json").json["generator"]) == 3


def test_noise_is_seeded(cli):
    first, again, other = (
        cli(*AUCTION, "--noise", 0.05, "--seed", seed, "--json").json["bids"] for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_missed_tolerance_is_no_answer(cli):
    outcome = cli(*AUCTION, "--iterations", 3)
    assert outcome.status == 1
    assert "NOT CONVERGED" in outcome.stdout and "above the tolerance" in outcome.stderr


def test_divergence_is_no_answer(cli):
    outcome = cli("game", "covariance", "--method", "extragradient", "--step", 50, "--json")
    assert outcome.status == 1 and "diverged" in outcome.stderr
    assert json.loads(outcome.stdout)["gap"] is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*BALANCE, 7), "total capacity 6"),
        ((*BALANCE, "nan"), "demand"),
        (("game", "auction", "--gains", "1,x"), "list of numbers"),
        (("game", "covariance", "--dimension", 0), "dimension"),
        (("game", "matrix", "absent.csv"), "does not exist"),
    ],
)
def test_refusals(cli, arguments, cause):
    assert cause in cli(*arguments).refusal


def test_the_learned_covariance_is_printed(cli, tmp_path):
    (tmp_path / "sigma.csv").write_text("a,b\n4,1\n1,2\n")
    printed = cli("game", "covariance", tmp_path / "sigma.csv").stdout
    header, *rows = map(str.split, printed.splitlines()[:3])
    assert header == ["covariance", "a", "b"]
    np.testing.assert_allclose(np.array(rows)[:, 1:].astype(float), [[4, 1], [1, 2]], atol=1e-4)
    assert "10 of 12 columns" in cli("game", "covariance", "--dimension", 12).stdout


def test_dimension_is_a_keyword_as_it_is_an_option(cli):
    printed = cli("game", "covariance", "--dimension", 3, "--seed", 2, "--json").json
    assert games.solve_covariance(dimension=3, seed=2).covariance.tolist() == printed["covariance"]
    with pytest.raises(InputError, match="give one"):
        games.solve_covariance([[1]], dimension=1)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        *((name, "x") for name in ("tolerance", "step", "noise", "seed", "progress", "batch")),
        *(("iterations", 2.5), ("method", 1), ("noise", None), ("dimension", 2.5), ("seed", -1)),
    ],
)
def test_a_keyword_of_the_wrong_type_is_bad_input(keyword, value):
    with pytest.raises(InputError, match=keyword):
        games.solve_covariance(**{keyword: value})


def test_every_public_package_is_an_attribute():
    script = "import poissonrec as p; assert p.io.read_image and p.games and p.markets and p.engine"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
