"""Where the node takes the pallets of a bin to stand."""

import pytest
from lanes import START, order
from sorting_site import live_warehouse

from mupmp_planner.dispatch.inputs import Goods, Priorities, Snapshot, StockChange
from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.dispatch.sorter import Sorter
from mupmp_planner.warehouse import Article, InputError, Layout, Side, Slot
from mupmp_planner.warehouse.bins import BinEntry, LocationCodes

LAYOUT = Layout(("..", "SS", "SS", "SS"), 2, (Side.NORTH,))
SLOTS = {f"L{c}": [Slot(r, c, t) for r in (3, 2, 1) for t in (0, 1)] for c in range(2)}


class Node:
    """A load's article is its letter, so `a1` and `a2` are alike."""

    def __init__(self, **site):
        codes = LocationCodes(SLOTS, ["RACK-*"])
        self.sorter, self.revision = Sorter(LAYOUT, Settings(), codes=codes, **site), 0
        self.stock = self.sorter.stock

    def told(self, names, **fields):
        """`names` are in L0, in no order."""
        self.revision += 1
        names = sorted(names.split(), reverse=self.revision % 2)
        goods = {name: Goods(name[0]) for name in names} | fields.pop("goods", {})
        codes = dict.fromkeys(names, "L0")
        return Snapshot({}, self.revision, codes=codes, goods=goods, **fields)

    def sees(self, *reports, **fields):
        for names in reports:
            self.sorter.on_occupancy(self.told(names, **fields), 0.0)
        return self

    @property
    def lane(self):
        """From the rear, with a dot for a free slot; None if the bin is closed."""
        if Slot(1, 0, 0) in self.stock.floor.layout.closed:
            return None
        names = {load.slot: load.id for load in self.stock.floor.loads.values()}
        return " ".join(names.get(slot, ".") for slot in SLOTS["L0"]).rstrip(". ")


@pytest.mark.parametrize(
    ("reports", "lane"),
    [
        (["b", "a b", "a b c"], "b a c"),
        (["b1 b2", "a1 a2 b1 b2"], "b1 b2 a1 a2"),
        (["b", "a b", "b", "b c", "a b c"], "b c a"),
        (["b1 b2 b3", "b1 b3", "a b1 b3"], "b1 b3 a"),
        (["a b"], None),
        (["a", "a b c"], None),
        (["a", "a b c", "a b"], "a b"),
        (["a", "a b", "a b c", "b c"], None),  # both were taken out to get at the first
        (["a", "a b", "a b c", "a c"], "a c"),
    ],
)
def test_the_order_is_what_the_node_has_seen(reports, lane):
    node = Node().sees(*reports)
    assert node.lane == lane
    assert any("'L0'" in text for text in node.sorter.status(0.0).warnings) == (lane is None)


def test_receipt_tells_nothing_and_an_order_once_given_is_kept():
    goods = {"a": Goods("a", received=START), "b": Goods("b", received=START.replace(year=2031))}
    node = Node().sees("a b", goods=goods)
    assert node.lane is None
    assert (
        node.sees("a b", entries={"a": BinEntry(entered=9.0), "b": BinEntry(entered=5.0)}).lane
        == "b a"
    )
    assert node.sees("a b", "a b c").lane == "b a c"


@pytest.mark.parametrize(
    ("names", "target", "lane"),
    [
        ("a c", Slot(2, 0, 0), "a . c"),
        ("a b c", Slot(3, 0, 1), "a c b"),
        ("a b c", Slot(2, 0, 0), None),  # b may be in the gap, or before c
    ],
)
def test_the_load_of_an_own_move_stands_where_it_was_sent(names, target, lane):
    node = Node().sees("a")
    node.stock.update(node.told(names), 0.0, own_targets={"c": target})
    assert node.lane == lane == node.sees(names).lane


@pytest.mark.parametrize(
    "fields",
    [
        {"unstackable": frozenset(["a"])},
        {"goods": {"a": Goods("a", max_stack=1)}},
        {"goods": {"b": Goods("b", max_stack=1)}},
        {"closed": frozenset([Slot(3, 0, 1)])},
    ],
)
def test_a_stack_ends_as_it_does_in_a_table(fields):
    assert Node().sees("a", "a b", **fields).lane == "a . b"
    assert Node(articles={"a": Article(max_stack=1)}).sees("a", "a b").lane == "a . b"


def test_pallets_that_fit_in_one_order_only_close_their_bin_and_refuse_nothing():
    assert Node().sees("a b c d e f", unstackable=frozenset("ace")).lane is None


def test_a_new_limit_that_would_put_a_pallet_elsewhere_closes_its_bin():
    node = Node().sees("a", "a b")
    assert node.sees("a b", unstackable=frozenset("b")).lane == "a b"
    assert node.sees("a b", unstackable=frozenset("a")).lane is None
    assert node.sees("a", unstackable=frozenset("a")).lane == "a"


def test_closing_a_slot_moves_no_pallet():
    assert Node().sees("a", "a b").sees("a b", closed=frozenset([Slot(3, 0, 1)])).lane == "a b"


def test_a_demand_that_tells_alike_pallets_apart_closes_their_bin():
    node = Node().sees("a1 a2")
    for tell, demand, lane in (
        (node.sorter.on_orders, [order("a", 1)], "a1 a2"),
        (node.sorter.on_orders, [order("a", 1, load="a1")], None),
        (node.sorter.on_priorities, Priorities({"a1": 1, "a2": 1}), "a1 a2"),
        (node.sorter.on_priorities, Priorities({"a1": 1, "a2": 2}), None),
    ):
        tell(demand, 0.0)
        assert node.lane == lane


def test_a_load_goes_to_a_rack_and_back_and_keeps_its_article_through_a_hold():
    node = Node().sees("a")
    node.sorter.on_occupancy(
        StockChange(2, placed={"a": "rack-1"}, goods={"a": Goods(hold=True)}), 0
    )
    (load,) = live_warehouse(node.sorter).elsewhere
    assert (node.lane, load.sku, load.hold) == ("", "a", True)
    node.sorter.on_occupancy(StockChange(3, placed={"a": "L0"}), 0.0)
    assert node.lane == "a" and not live_warehouse(node.sorter).elsewhere


def test_several_types_on_a_site_that_lists_none_refuse_the_stock():
    node = Node(articles={"a": Article("EUR"), "b": Article("IND")}).sees("a")
    with pytest.raises(InputError, match="accepts"):
        node.sees("a b")
    assert node.sees("a").lane == "a" and not node.stock.stale_reason(0.0, 0.0)
