"""The parts of the live page that take time to work out: the site, its stock and the moves."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from mupmp_planner import msg

from ...planning import Buried
from ...view import palette
from ...view.buried import describe_buried
from ...view.page_data import buried_data, group_data, lane_rows, load_row, move_data, site_data
from ...view.route import loaded_route
from ...view.story import LaneOutline
from ...warehouse import Move, Slot
from ...warehouse.sealing import sealed_slots
from ..conversions.inputs import priorities_from_msg
from ..conversions.jobs import position_from_message
from ..conversions.stock import stock_from_msg
from ..site import read_site_files


class FloorParts:
    """Raises InputError if the files cannot be read, or if a message does not fit their layout."""

    def __init__(self, scenario: str, layout_codes: str, locations: str) -> None:
        site = read_site_files(scenario, layout_codes, locations)
        self.layout, self._codes = site.layout, site.codes

    @cached_property
    def site(self) -> dict[str, Any]:
        lanes = (LaneOutline(*lane) for lane in self.layout.lanes.items())
        site = site_data(self.layout, self._codes.code, Slot(0, 0, 0))
        return {"site": {**site, "lanes": lane_rows(lanes)}}

    def stock(
        self, view: msg.StockView, allocation: msg.Allocation, known: tuple[Buried, ...]
    ) -> dict[str, Any]:
        snapshot = stock_from_msg(view.stock)
        warehouse = snapshot.warehouse(self.layout, priorities_from_msg(view.priorities))
        ranks = warehouse.ranks
        orders = dict(zip(allocation.loads, allocation.orders, strict=True))
        buried = buried_data(describe_buried(warehouse, known))
        return {
            **group_data(list(palette.groups(warehouse).values())),
            "loads": {
                x.id: load_row(x, ranks[x.id], orders.get(x.id, "")) for x in warehouse.loads
            },
            "buried": {entry["load"]: entry for entry in buried},
            "closed": sorted(warehouse.layout.closed),
            "sealed": sealed_slots(warehouse),
        }

    def plan(self, details: msg.PlanDetails) -> dict[str, Any]:
        """The id and the moves come in one message, so what is approved is what was shown."""
        layout, moves = self.layout, []
        for index, planned in enumerate(details.jobs):
            job = planned.job
            source, target = (
                position_from_message(stop.position) for stop in (job.source, job.target)
            )
            move = Move(job.load, source, target, layout.distance(source, target) or 0.0)
            moves.append(move_data(layout, index, move, loaded_route(layout, move)))
        plan = {"id": details.plan_id, "number": details.number, "warnings": details.warnings}
        return {"plan": {**plan, "moves": moves}}
