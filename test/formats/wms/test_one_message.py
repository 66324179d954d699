"""One mistake in a table of locations or an export gives one message, with its likely cause."""

import pytest

from mupmp_planner.formats.wms.locations import apply_locations, read_locations
from mupmp_planner.formats.wms.stock_csv import Export, read_stock
from mupmp_planner.warehouse import InputError, Layout, Side

WIDE = 400
LAYOUT = Layout(("." * WIDE, "." * WIDE, *["S" * WIDE] * 3), 2, (Side.NORTH,))
CELLS = [(row, col) for col in range(WIDE) for row in (2, 3, 4)]


@pytest.fixture
def table(tmp_path):
    def table(header, line, name="table.csv"):
        (tmp_path / name).write_text("\n".join([header, *(line(*cell) for cell in CELLS)]))
        return tmp_path / name

    return table


def only_fault(read):
    with pytest.raises(InputError) as error:
        read()
    (fault,) = error.value.faults
    return fault


NUMBERINGS = [
    (lambda row, col: f"{row + 1},{col + 1}", "--count-from 1"),
    (lambda row, col: f"{col},{row}", "swapped"),
    (lambda row, col: f"{col + 1},{row + 1}", "swapped, with --count-from 1"),
    (lambda row, col: f"{4 - row},{col}", "from the other end"),
    (lambda row, col: f"{row + 50},{col}", "count all cells of the map"),
]


@pytest.mark.parametrize(("numbers", "cause"), NUMBERINGS)
@pytest.mark.parametrize("code", ["L{1}", "L{0}-{1}"])
def test_a_table_that_misses_the_storage(table, numbers, cause, code):
    path = table("bin,row,col", lambda *cell: f"{code.format(*cell)},{numbers(*cell)}")
    assert cause in only_fault(lambda: apply_locations(LAYOUT, read_locations(path)))


@pytest.mark.parametrize(("numbers", "cause"), NUMBERINGS)
def test_an_export_that_misses_the_storage(table, numbers, cause):
    path = table("id,row,col,tier,priority", lambda r, c: f"P{r}-{c},{numbers(r, c)},0,1")
    assert cause in only_fault(lambda: read_stock(path, LAYOUT))


@pytest.mark.parametrize(
    ("header", "line", "cause"),
    [
        ("bin,row,col,tier", lambda r, c: f"L{r}-{c},{r},{c},1", "--count-from 0,0,1"),
        ("bin,row,col", lambda r, c: f"L{r}-{c},2,{c}", "add a column 'tier'"),
        ("bin,row,col", lambda r, c: "", "lists no location"),
        ("bin,row,col,side", lambda r, c: f"L{c},{r},{c},south", "`sides`"),
        ("bin,row,col,accepts", lambda r, c: f"L{c},{r},{c},T{r}", "in a line above"),
    ],
)
def test_other_mistakes_in_a_table(table, header, line, cause):
    path = table(header, line)
    assert cause in only_fault(lambda: apply_locations(LAYOUT, read_locations(path)))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (lambda r, c: f"P{r}-{c},L{c},1", "have position 1"),
        (lambda r, c: f"P{r}-{c},L{c // 4},{c * 9 + r}", "has room for 6"),
        (lambda r, c: f"P{r},L{c},{r}", "duplicate id"),
        (lambda r, c: f"P{r}-{c},Dock{c},{r}", "--elsewhere"),
    ],
)
def test_other_mistakes_in_an_export(table, line, cause):
    codes = read_locations(table("bin,row,col", lambda r, c: f"L{c},{r},{c}", "bins.csv"))
    path, export = table("id,bin,position", line), Export(location=codes, ordered=True)
    assert cause in only_fault(lambda: read_stock(path, LAYOUT, export))


def test_a_table_may_list_a_dock_in_an_aisle(table):
    path = table("bin,row,col", lambda r, c: f"L{c},{r},{c}")
    path.write_text(path.read_text() + "\nDOCK,0,0")
    assert len(apply_locations(LAYOUT, read_locations(path)).codes) == WIDE
