"""Lanes of articles, written as text."""

from datetime import datetime, timedelta, timezone

from mupmp_planner.demand.advice import AT_DOCK
from mupmp_planner.warehouse import Layout, Load, Order, Side, Slot, Warehouse

START = datetime(2030, 3, 1, tzinfo=timezone.utc)
NOW = START.timestamp()


def pallet(name, mark, slot=AT_DOCK, **fields):
    """`A2` is batch 2 of article A; a higher batch is newer."""
    received = START - timedelta(days=10 - int(mark[1]))
    return Load(name, slot, sku=mark[0], batch=mark[1], received=received, **fields)


def lanes(*columns, depth=3, orders=(), **layout):
    """Lanes south of an aisle, each given from its rear. Ids are `col-place`, from the rear."""
    floor = ("." * len(columns), *["S" * len(columns)] * depth)
    loads = tuple(
        pallet(f"{col}-{place}", mark, Slot(depth - place, col, 0))
        for col, column in enumerate(columns)
        for place, mark in enumerate(column.split())
    )
    return Warehouse(Layout(floor, sides=(Side.NORTH,), **layout), loads, orders=tuple(orders))


def order(sku, hours, pallets=1, **fields):
    return Order(f"{sku} in {hours}", sku, pallets, START + timedelta(hours=hours), **fields)
