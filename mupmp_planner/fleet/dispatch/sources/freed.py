"""Counts the loads that the moves of a plan free, bay by bay as the robots get there."""

from __future__ import annotations

import math

from ....planning.digging.burial import Burial
from ....warehouse import Floor, Move
from ..plan_run import PlanRun


class FreedLoads:
    def __init__(self, run: PlanRun) -> None:
        due = {(x.id, x.sku): x.due.timestamp() for x in reversed(run.basis.orders)}
        goods = run.basis.snapshot.goods
        self._turns = run.basis.priorities.values or {
            x.load: due.get((x.order, goods[x.load].sku if x.load in goods else ""), math.inf)
            for x in run.plan.allocation
        }
        self._buried: dict[int, set[str]] = {}

    def before(self, floor: Floor, move: Move) -> None:
        if (bay := floor.layout.bay_of[move.source.cell]) not in self._buried:
            self._buried[bay] = self._find(floor, bay)

    def after(self, floor: Floor, move: Move) -> int:
        bay = floor.layout.bay_of[move.source.cell]
        freed = self._buried.get(bay, set()) - self._find(floor, bay)
        self._buried.get(bay, set()).difference_update(freed)
        return len(freed)

    def _find(self, floor: Floor, bay: int) -> set[str]:
        return set(Burial(floor, self._turns).depths(*floor.layout.bays[bay]))
