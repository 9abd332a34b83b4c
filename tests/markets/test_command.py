import csv
import json

import pytest

from poissonrec import InputError, markets
from poissonrec.cli import market


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "market.csv"
    path.write_text("buyer,Budget,=1+1,<b>x</b>,unwanted\n@Ann,1,2,1,\nBob,5,1,4,0\n")
    return path


def test_help_lists_every_method():
    assert market.METHODS == markets.METHODS


def test_json_and_allocation(cli, table, tmp_path):
    output = tmp_path / "allocation.csv"
    answer = cli("market", table, "--json", "-o", output).json
    assert answer["prices"] == pytest.approx({"=1+1": 1.2, "<b>x</b>": 4.8, "unwanted": 0}, 1e-3)
    assert answer["utilities"] == pytest.approx({"@Ann": 5 / 3, "Bob": 25 / 6}, 1e-3)
    assert answer["converged"] and answer["gap"] < 1e-6 and answer["price_error"] <= 1e-3
    header, ann, _ = csv.reader(output.read_text().splitlines())
    assert header == ["buyer", "'=1+1", "<b>x</b>", "unwanted"]
    assert ann[0] == "'@Ann"
    assert list(map(float, ann[1:])) == pytest.approx([5 / 6, 0, 0], abs=1e-3)
    assert "--overwrite" in cli("market", table, "-o", output).refusal


def test_the_summary_names_goods_and_buyers(cli, table):
    outcome = cli("market", table, "--method", "PR")
    assert outcome.status == 0
    assert all(word in outcome.stdout for word in ("=1+1", "@Ann", "certain to", "converged"))


def test_a_missed_tolerance_is_no_answer(cli, table, tmp_path):
    output = tmp_path / "allocation.csv"
    outcome = cli("market", table, "--iterations", 2, "--json", "-o", output)
    assert outcome.status == 1 and "not converged after 2 iterations" in outcome.stderr
    assert json.loads(outcome.stdout)["converged"] is False
    assert not output.exists()


def test_iterations_are_exact_alone_and_a_limit_with_a_tolerance(cli, table):
    arguments = "market", table, "--json", "--iterations", 777
    assert cli(*arguments).json["iterations"] == 777
    assert cli(*arguments, "--tolerance", 1e-3).json["iterations"] < 777


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Cy,1,0,,0", "line 4: 'Cy' values nothing"),
        ("Cy,-1,1,1,1", "line 4: 'Cy' has a negative budget"),
        ("Cy,1,1,-2,1", "line 4: 'Cy' has a negative value for '<b>x</b>'"),
        ("Cy,1,1", "line 4: the row 'Cy' has 3 cells"),
        ("Bob,1,1,1,1", "line 4: the buyer 'Bob' is repeated"),
    ],
)
def test_faulty_rows_are_named(cli, table, row, cause):
    table.write_text(table.read_text() + row)
    assert cause in cli("market", table).refusal


def test_no_output_replaces_the_table(cli, table, tmp_path):
    before, link = table.read_bytes(), tmp_path / "link.html"
    link.symlink_to(table)
    assert "replace the input" in cli("market", table, "-o", table, "--overwrite").refusal
    assert "replace the input" in cli("market", link, "-o", table, "--overwrite").refusal
    for command in (["market"], ["game", "matrix"]):
        link.unlink()
        link.write_text("name,a,b\nx,2,0\ny,0,1\n")
        assert "replace the input" in cli(*command, link, "--report", link, "--overwrite").refusal
    assert table.read_bytes() == before


@pytest.mark.parametrize("name", ["al.xlsx", "al.ODS", "al.json"])
def test_csv_is_not_written_under_another_formats_name(cli, table, tmp_path, name):
    assert "end -o in .csv" in cli("market", table, "-o", tmp_path / name).refusal
    assert not (tmp_path / name).exists()


@pytest.mark.parametrize("keyword", ["method", "tolerance", "iterations", "noise", "seed"])
def test_a_keyword_of_the_wrong_type_is_bad_input(keyword):
    with pytest.raises(InputError, match=keyword):
        markets.solve_market([[1, 2]], **{keyword: ["x"]})
