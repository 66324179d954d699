"""examples/tryton, on a real Tryton server."""

import contextlib
import importlib
import itertools
import os
import sys
from datetime import datetime, timezone

import pytest
from ros_support import PATIENCE, ROOT, need_ros

from mupmp_planner.wms.booking import Booking, Refused

pytest.importorskip("trytond")
need_ros()

EXAMPLE = ROOT / "examples/tryton"
STOCK = """Pallet,Bin,Position,Article,Batch,Received
P1,A01,1,4101,L1,2020-03-01 08:00:00+00:00
P2,A01,2,4101,L1,2020-03-01 08:00:00+00:00
P3,A02,1,4102,L2,2020-03-02 09:30:00+00:00
"""
ORDERS = """Order,Article,Pallets,Due
SO1,4102,1,2030-03-14 08:00:00+00:00
SO2,4101,2,2030-03-15 08:00:00+00:00
"""
MOVE_IDS = (f"move {n} ' %" for n in itertools.count())


class Site:
    def __init__(self, folder, resources):
        self.demo, self.book = map(importlib.import_module, ("demo", "book"))
        self.demo.write_site(folder, [])
        (folder / "exports/stock.csv").write_text(STOCK)
        (folder / "exports/orders.csv").write_text(ORDERS)
        self.demo.start_tryton(folder, resources)
        self.folder, self.tryton = folder, self.book.Tryton(folder)
        self.book.tryton = self.tryton

    def pallets(self):
        return {x.load.id: x for x in self.demo.read_exports(self.folder).pallets}

    def next_move(self):
        """P2 goes to and fro, and always ends in front."""
        source = self.pallets()["P2"].bin
        target = {"A01": "A02", "A02": "A01"}[source]
        return Booking(next(MOVE_IDS), "P2", source, target, 2, "r1", datetime.now(timezone.utc))

    def states(self, move):
        domain = [("reference", "=", move.move_id), ("state", "!=", "cancelled")]
        found = self.tryton.call(self.book.SHIPMENT, "search_read", domain, 0, None, [], ["state"])
        return [row["state"] for row in found]

    def begin(self, move, *buttons, tryton=None):
        tryton = tryton or self.tryton
        codes = move.source, move.target, move.load
        source, target, pallet = map(self.book._location, codes)
        values = {"from_location": source, "to_location": target, "locations": [("add", [pallet])]}
        ids = tryton.call(self.book.SHIPMENT, "create", [values | {"reference": move.move_id}])
        for button in buttons:
            tryton.call(self.book.SHIPMENT, button, ids)
        return ids


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, contextlib.ExitStack() as resources:
        patch.syspath_prepend(EXAMPLE)
        patch.setenv("no_proxy", "127.0.0.1")
        yield Site(tmp_path_factory.mktemp("tryton"), resources)


@pytest.mark.skipif(not os.environ.get("MUPMP_SLOW_TESTS"), reason="MUPMP_SLOW_TESTS is not set")
def test_the_demo_books_each_move_once_through_three_kills(ros):
    demo = ros.run(sys.executable, EXAMPLE / "demo.py", "--seed", "2")  # over 1,000 pallets
    assert demo.wait(3 * PATIENCE) == 0
    assert demo.output.count("*** Killed") == 3 and demo.output.count("Verified:") == 2
    assert "The warehouse is sorted" in demo.output and "Traceback" not in demo.output


# One test, so that parallel workers do not each make a database.
def test_the_queries_and_the_function_agree_with_tryton(site):
    orders = site.demo.read_exports(site.folder).orders
    lines = [(x.sku, x.pallets, x.load, x.due.day) for x in orders]
    assert sorted(lines) == [("4101", 2, "", 15), ("4102", 1, "P3", 14)]
    assert site.pallets()["P3"].load.received == datetime(2020, 3, 2, 9, 30, tzinfo=timezone.utc)

    # What kills may have left: nothing, a shipment in each state, or a second one.
    buttons = tuple(site.book.BUTTONS.values())
    for begun in ([], *([buttons[:n]] for n in range(4)), [(), ()], [(), buttons[:2]]):
        move = site.next_move()
        for pressed in begun:
            site.begin(move, *pressed)
        assert not site.pallets()["P2"].load.locked
        site.book.book(move)
        pallet = site.pallets()["P2"]
        assert site.states(move) == ["done"] and (pallet.bin, pallet.entry.position) == move[3:5]

    move = site.next_move()
    for wrong, cause in (({"source": "B01"}, "no location P2 in B01"), ({"target": "Z"}, "n Z")):
        with pytest.raises(Refused, match=cause):
            site.book.book(move._replace(**wrong))
    assert site.states(move) == []

    admin = site.book.Tryton(site.folder, "admin")
    other = site.begin(move._replace(move_id="by hand"), *buttons[:2], tryton=admin)
    assert site.pallets()["P2"].load.locked
    with pytest.raises(Refused, match="already been assigned"):
        site.book.book(move)
    admin.call(site.book.SHIPMENT, "cancel", other)
    site.book.book(move)
    assert site.states(move) == ["done"]
