import pytest

from mupmp_planner.formats import read_layout
from mupmp_planner.formats.layout_csv import read_docks
from mupmp_planner.formats.wms.sheets import workbook_bytes
from mupmp_planner.warehouse import InputError


def test_a_layout_that_numpy_saved_is_read_but_rounded_numbers_are_not(file):
    saved = "-5.000e+00 -5.000e+00\n1.000e+00 1.000e+01\n"
    assert read_layout(file("a.csv", saved)).rows == ("..", "S#")
    for number in ("1.5e+00", "1.23E+11"):
        with pytest.raises(InputError, match="line 2, column 1: expected a whole number"):
            read_layout(file("a.csv", f"-5,-5\n{number},1\n"))


def test_a_layout_may_be_a_workbook(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(workbook_bytes("Hall", [["Hall 2"], [-5, -5], [1, 0]]))
    assert read_layout(tmp_path / "a.xlsx").rows == ("..", "S#")


def test_the_codes_of_a_layout_are_never_guessed(file):
    assert read_layout(file("a.csv", "-5,-5\n1,0\n")).rows == ("..", "S#")
    assert read_layout(file("a.csv", "-2;-2;\n-1;0;\n")).rows == ("..", "#S")
    with pytest.raises(InputError, match="--codes"):
        read_layout(file("a.csv", "-5,-5\n0,7\n"))
    assert read_layout(file("a.csv", "-5,-5\n0,0\n"), "slapstack").rows == ("..", "SS")


@pytest.mark.parametrize(
    ("text", "docks"),
    [
        ("-3,-1,-4\n-2,-2,-2\n0,0,0\n", (((1, 0),), ((1, 2),))),
        ("3,-5,2\n1,1,1\n", (((0, 0),), ((0, 2),))),
        ("3,-5,-5\n1,1,1\n", None),
    ],
)
def test_a_door_is_the_dock_itself_or_the_aisle_beside_it(file, text, docks):
    path = file("a.csv", text)
    found = read_docks(path, read_layout(path))
    assert (found and (found.inputs, found.outputs)) == docks


@pytest.mark.parametrize("aisle", ["(5)", "5-"])
def test_a_first_row_of_negatives_in_accounting_style_is_not_dropped_as_a_title(file, aisle):
    with pytest.raises(InputError, match="line 1, column 1: expected a whole number"):
        read_layout(file("a.csv", f"{aisle},{aisle}\n1,1\n"))
