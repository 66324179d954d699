"""A small site that has everything which a picture can show."""

from datetime import datetime, timedelta, timezone

from mupmp_planner.formats.wms.locations import Addresses
from mupmp_planner.planning import Options, plan
from mupmp_planner.view.story import Story
from mupmp_planner.warehouse import Layout, Load, Order, Side, Slot, Warehouse

LONG_ID = "003401234500000000170034012345000000001700340123450000000017"


def coded_story(max_moves=None):
    """The site counts from 1. Two loads stand before ordered ones, and one seals a slot."""
    rows = (">>>>>v", "^SSSSv", "^SSSSv", "^<<<<<", "......")
    layout = Layout(rows, 1, (Side.NORTH,), 0.9, cell_size_y=1.35, parking=((4, 0),))
    start = datetime(2030, 3, 1, tzinfo=timezone.utc)
    loads = (
        Load(LONG_ID, Slot(1, 3, 0), sku="tissue", batch="B1", received=start),
        Load("ordered", Slot(2, 3, 0), sku="towels", batch="B7", received=start),
        Load("sealing", Slot(1, 1, 0), sku="tissue", batch="B1", received=start),
        Load("front", Slot(1, 4, 0), sku="tissue", batch="B2", received=start),
        Load("later", Slot(2, 4, 0), sku="napkins", received=start),
    )
    orders = (
        Order("SO1", "towels", 1, start + timedelta(1)),
        Order("SO2", "napkins", 3, start + timedelta(2)),
    )
    warehouse = Warehouse(layout, loads, orders=orders)
    codes = {Slot(row, col, 0): f"A-{row + 1}-{col + 1}" for row, col in layout.bay_of}
    made = plan(warehouse, Options(max_moves=max_moves))
    return Story(warehouse, made, Addresses(Slot(1, 1, 1), None, codes))
