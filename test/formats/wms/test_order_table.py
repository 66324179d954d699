from datetime import datetime, timezone

import pytest

from mupmp_planner.formats.wms.order_table import read_order_table
from mupmp_planner.formats.wms.table import Locale
from mupmp_planner.warehouse import InputError, Load, Order, Slot

DUE = datetime(2030, 3, 14, 8, tzinfo=timezone.utc)
LOADS = (Load("P1", Slot(1, 0, 0), sku="007"),)
HEAD = "order,sku,pallets,due\n"


@pytest.fixture
def read(tmp_path):
    def read(text, loads=LOADS, **given):
        (tmp_path / "orders.csv").write_text(text)
        return read_order_table(tmp_path / "orders.csv", loads, given, Locale(zone=timezone.utc))

    return read


def test_a_line_asks_for_an_article_a_batch_or_a_load(read):
    text = """Open orders
Auftrag;Artikel;Paletten;Charge;Palette;Liefertermin;Uhrzeit
1;007;3;;;14.03.2030;08:00
1;007;2,0;B7;NULL;14.03.2030;08:00
2;;;;P1;14.03.2030;08:00
3;007;0;;;14.03.2030;08:00
4;007;1;;;31.12.9999;
Summe;;7
"""
    lines = (Order("1", "007", 3, DUE), Order("1", "007", 2, DUE, "B7"))
    assert read(text) == (*lines, Order("2", "", 1, DUE, load="P1"))


def test_a_quantity_counts_pallets_only_if_the_user_says_so(read):
    text = "sku,quantity,due\n007,48,2030-03-14 08:00\n"
    with pytest.raises(InputError, match="--orders-column pallets=NAME"):
        read(text)
    assert read(text, pallets="Quantity") == (Order("line 2", "007", 48, DUE),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "A,007,2.5,2030-03-14\n", "line 2, column 'pallets'"),
        (HEAD + "A,007,-1,2030-03-14\n", r"line 2 \(order 'A'\): pallets must be 1 or more"),
        (HEAD + "A,007,1,\n", "line 2, column 'due': has no value"),
        (HEAD + "A,,1,2030-03-14\n", "line 2.*neither an article"),
        (HEAD + "A,007,1,2030-03-14\n" * 100_001, "more rows than the limit of 100,000"),
    ],
    ids=range(5),
)
def test_a_wrong_line_is_named(read, text, cause):
    with pytest.raises(InputError, match=f"orders.csv: {cause}"):
        read(text)


def test_orders_for_articles_need_stock_that_has_some(read):
    with pytest.raises(InputError, match="--column sku=NAME"):
        read(HEAD + "A,007,1,2030-03-14\n", (Load("P1", Slot(1, 0, 0)),))


def test_an_article_that_the_stock_spells_otherwise_is_remarked_on(read, caplog):
    caplog.set_level("INFO")
    orders = read(HEAD + "A,7,1,2030-03-14\nB,Ka\u0308se,1,2030-03-14\n")
    assert [order.sku for order in orders] == ["7", "K\xe4se"]
    assert caplog.messages[-1].endswith("as '7' is not '007', in line 2")
