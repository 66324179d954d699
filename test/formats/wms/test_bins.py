from dataclasses import replace
from datetime import timezone

import pytest

from mupmp_planner.formats.wms.locations import apply_locations, read_locations
from mupmp_planner.formats.wms.stock_csv import Export, read_stock
from mupmp_planner.warehouse import InputError, Layout, Side, Slot

LAYOUT = Layout(("....", ".SS.", ".SS.", ".SS.", ".SS.", "...."), 2)
BINS = "bin,row,col\nN,1,1\nN,2,1\nN,3,1\nS,4,1\nT,3,2\nT,4,2\n"
THROUGH = "bin,row,col,side\n" + "".join(f"L,{row},1,{{0}}\n" for row in range(1, 5))


@pytest.fixture
def slots(tmp_path):
    def slots(stock, bins=BINS, layout=LAYOUT):
        (tmp_path / "bins.csv").write_text(bins)
        (tmp_path / "stock.csv").write_text(stock)
        codes = read_locations(tmp_path / "bins.csv")
        export = Export(location=codes, zone=timezone.utc, ordered=True)
        return {x.id: x.slot for x in read_stock(tmp_path / "stock.csv", layout, export)[0].loads}

    return slots


def test_pallets_stand_from_the_rear_and_the_floor_by_position_or_else_by_entry(slots):
    rows = "C,n,10,2030-03-01\nA,N,1,2030-03-03\nB,N,2,2030-03-02\nD,T,1,2030-03-01\n"
    found = slots("pallet,bin,position,entered\n" + rows)
    assert found == {"A": (3, 1, 0), "B": (3, 1, 1), "C": (2, 1, 0), "D": (3, 2, 0)}
    found = slots("pallet,bin,other,entered\n" + rows)
    assert found == {"C": (3, 1, 0), "B": (3, 1, 1), "A": (2, 1, 0), "D": (3, 2, 0)}


def test_midnight_is_a_time_of_entry_like_any_other(slots):
    found = slots("pallet,bin,sku,entered\nA,N,a,2030-03-01 08:00\nB,N,b,2030-03-01 00:00\n")
    assert found == {"B": (3, 1, 0), "A": (3, 1, 1)}


def test_a_bin_that_accepts_none_takes_no_type(tmp_path):
    (tmp_path / "bins.csv").write_text("bin,row,col,accepts\nN,1,1,NONE\nS,4,1,NULL\n")
    assert read_locations(tmp_path / "bins.csv").accepts == {"N": ("NONE",)}


def test_the_rows_of_a_bin_may_spell_its_types_in_other_ways(tmp_path):
    rows = "N,1,1,De\u0301mi\nN,2,1,D\u00c9MI\n"
    (tmp_path / "bins.csv").write_text(f"bin,row,col,accepts\n{rows}", encoding="utf-8")
    assert read_locations(tmp_path / "bins.csv").accepts == {"N": ("D\u00e9mi",)}


def test_a_stack_ends_where_a_pallet_bears_no_more_or_a_slot_is_closed(slots):
    stock = "pallet,bin,position,stackable\nA,N,1,no\nB,N,2,yes\nC,N,3,yes\n"
    found = slots(stock, layout=replace(LAYOUT, closed=frozenset({Slot(2, 1, 1)})))
    assert found == {"A": (3, 1, 0), "B": (2, 1, 0), "C": (1, 1, 0)}


def test_pallets_that_are_only_counted_get_names(slots):
    found = slots("bin,article,pallets,entered\nN,7,1,2030-03-02\nN,7,2,2030-03-01\nT,7,0,\n")
    assert found == {"N/3.1": (3, 1, 0), "N/3.2": (3, 1, 1), "N/2.1": (2, 1, 0)}


def test_a_bin_with_two_open_ends_needs_its_side(slots):
    stock = "pallet,bin\nA,L\n"
    assert slots(stock, THROUGH.format("north")) == {"A": (4, 1, 0)}
    assert slots(stock, THROUGH.format(""), replace(LAYOUT, sides=(Side.SOUTH,))) == {
        "A": (1, 1, 0)
    }
    with pytest.raises(InputError, match=r"bins\.csv: bin 'L'.*north and the south.*'side'"):
        slots(stock, THROUGH.format(""))


@pytest.mark.parametrize(
    ("stock", "bins", "cause"),
    [
        ("pallet,bin,sku\nA,N,1\nB,N,2\n", BINS, "line 2: the order of the pallets in 'N'"),
        (
            "pallet,bin,sku,received\nA,N,1,2030-03-01\nB,N,1,2030-03-02\n",
            BINS,
            "position=.*entered=",
        ),
        ("pallet,bin,sku,entered\nA,N,1,2030-03-01\nB,N,2,2030-03-01\n", BINS, "they are unlike"),
        ("pallet,bin,sku,position\nA,N,1,1\nB,N,2,\n", BINS, "they are unlike"),
        ("pallet,bin,stackable\nA,S,no\nB,S,yes\n", BINS, "they are unlike"),
        ("pallet,bin,sku,entered\nA,N,a,2030-03-01 08:00\nB,N,b,2030-03-01\n", BINS, "are unlike"),
        ("pallet,bin,hold\nA,N,yes\nB,N,no\n", BINS, "they are unlike"),
        ("pallet,bin\nA,S\nB,S\nC,S\n", BINS, "3 pallets are in 'S', which has room for 2"),
        ("pallet,bin,position\nA,N,1\nB,N,1\n", BINS, "two pallets in 'N' have position 1"),
        ("pallet,bin\nA,N\nA,T\n", BINS, "line 3.*duplicate id"),
        ("pallet,bin\n", "bin,row,col\nN,0,1\nN,1,1\n", "'N'.*not storage"),
        ("pallet,bin\n", "bin,row,col,side\nN,1,1,n\nN,3,1,n\n", "'N'.*straight in"),
    ],
)
def test_a_bin_that_cannot_be_filled_is_refused(slots, stock, bins, cause):
    with pytest.raises(InputError, match=cause):
        slots(stock, bins)


def test_lanes_end_with_their_bins_and_what_is_not_listed_is_closed(tmp_path):
    (tmp_path / "bins.csv").write_text(BINS)
    table = read_locations(tmp_path / "bins.csv")
    layout = apply_locations(replace(LAYOUT, sides=(Side.NORTH, Side.SOUTH)), table)
    assert sorted(layout.corridors.values()) == [
        ((1, 1), (2, 1), (3, 1)),
        ((4, 1),),
        ((4, 2), (3, 2)),
    ]
    assert layout.slots_by_code["T"] == [(3, 2, 0), (3, 2, 1), (4, 2, 0), (4, 2, 1)]
    assert layout.closed == {(1, 2, 0), (2, 2, 0)}
