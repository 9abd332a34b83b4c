import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from poissonrec.errors import InputError
from poissonrec.io.payoffs import read_named_matrix

HEAD = 'NFG 1 R "a \\"quoted\\" {title}" { "A" "B" }\n'
OUTCOMES = HEAD + '{ { "up" "down" } { "left" } } "note"\n{ { "win" 3/2, -1.5e0 } }\n0 1\n'


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("games") / "game.txt"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_named_matrix(path)

    return read


@pytest.mark.parametrize(
    ("content", "rows", "columns"),
    [
        ("3,-1.5\n0,4", None, None),
        ("Payoffs 2024\n\n3;-1,5\n0;4", None, None),
        ("Game number 2\n3 -1.5\n0 4", None, None),
        ("L,R\n3,-1.5\n0,4", None, ["L", "R"]),
        ("U,3,-1.5\nD,0,4", ["U", "D"], None),
        ("Our game\n,L,R\nU,3,-1.5\nD,0,4", ["U", "D"], ["L", "R"]),
        ("us\\them,L,R\nU,3,-1.5\nD,0,4\nTotal,3,2.5", ["U", "D"], ["L", "R"]),
        (",0,1\n0,3,-1.5\n1,0,4", ["0", "1"], ["0", "1"]),
        ("strategy,1,2\n1,3,-1.5\n2,0,4", ["1", "2"], ["1", "2"]),
        ("L R\nU 3 -1.5\nD 0 4", ["U", "D"], None),
        (npy(np.asfortranarray(np.array([[3, -1.5], [0, 4]], ">f4"))), None, None),
    ],
)
def test_layouts(read, content, rows, columns):
    table = read(content)
    assert (table.values.tolist(), table.rows, table.columns) == (
        [[3, -1.5], [0, 4]],
        rows,
        columns,
    )


def test_a_row_that_may_be_a_numbering_is_noted(read):
    table = read("0,1,2\n5,6,7")
    assert table.values.shape == (2, 3) and "first row" in table.notes[0]


def test_outcome_form_with_names_rationals_and_the_null_outcome(read):
    table = read(OUTCOMES)
    assert (table.values.tolist(), table.rows, table.columns) == (
        [[0], [1.5]],
        ["up", "down"],
        ["left"],
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2\n3", "line 2"),
        ("1\n2,3\n4,5\n6,7", "line 1"),
        ("U,1\nM,2,3\nD,4,5\nE,6,7", "line 1"),
        ("1,2\n3,", "line 2: a cell is empty"),
        (",5,2\n3,4,1", "line 1: a cell is empty"),
        ("x,2\n3,4", "line 1: 'x'"),
        ("L,R", "no row of numbers"),
        (npy(np.zeros(3)), "shape"),
        (npy(np.array([[None]])), "object"),
        (npy(np.eye(3))[:-5], "not a whole NPY"),
        (npy(np.eye(3)).replace(b"(3, 3), }      ", b"(99999, 9999),}"), "limit"),
        (HEAD + "{ 2 1 } 1 1 2 2", "add up to 2 in row 1, column 1 but to 4 in row 2"),
        (HEAD + "{ 3 1 } 1e15 -1e15 1 -1 1 -1.01", "not a zero-sum"),
        (HEAD + "{ 2 1 } 1 -1 2", "line 2: expected a payoff but found the end"),
        (HEAD + "{ 1 1 } 1 -1 2 -2", "nothing after"),
        (HEAD + "{ 1 1 } 1/0 0", "a payoff"),
        (HEAD + "{ 99999 99999 } 1 1", "limit"),
        (OUTCOMES.replace("0 1\n", "0 2"), "an outcome from 0 to 1"),
        ('NFG 1 R "" { "A" "B" "C" } { 1 1 1 } 0 0 0', "3 players"),
        ('EFG 2 R "" { "A" "B" }', "extensive form"),
    ],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@given(
    arrays(int, array_shapes(min_dims=2, max_dims=2), elements=st.integers(-99, 99)),
    st.integers(-9, 9),
    st.sampled_from([1, 3, 10]),
    st.booleans(),
)
def test_any_constant_sum_game_comes_back_from_both_forms(read, payoffs, total, unit, outcomes):
    pairs = [f"{own}/{unit} {total - own}/{unit}" for own in payoffs.T.ravel()]
    body = " ".join(pairs)
    if outcomes:
        listed = "".join(f'{{ "" {pair} }}' for pair in reversed(pairs))
        body = f"{{{listed}}} " + " ".join(map(str, range(len(pairs), 0, -1)))
    table = read(f"{HEAD}{{ {payoffs.shape[0]} {payoffs.shape[1]} }} {body}")
    np.testing.assert_array_equal(table.values, payoffs / unit)


@given(
    st.sampled_from([OUTCOMES.encode(), b"Game\n,L,R\nU,3,-1\nD,0,4\n", npy(np.eye(2))]),
    st.integers(0, 110),
    st.integers(0, 4),
    st.text('{}",\n 09-/e\\', max_size=3),
)
def test_any_damaged_file_gives_a_matrix_or_one_line(read, whole, place, cut, insert):
    place %= len(whole)
    try:
        table = read(whole[:place] + insert.encode() + whole[place + cut :])
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert table.values.ndim == 2
