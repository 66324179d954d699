"""The rows that hold the joint model to the rules on sealed slots and on empty lanes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from ....warehouse import AccessPoint, Cell
from .model import JointModel

_Sum = tuple[int, dict[int, int]]  # a constant, and a factor for each variable


def keep_slots_open(model: JointModel, watched: Iterable[Cell]) -> None:
    """No more slots of these cells end sealed than the whole site had.

    Free slots in front of a lane's loads are open. Any other is hidden, and needs empty cells
    between it and some access point.
    """
    site, program, cells = model.site, model.program, _Cells(model)
    sealed = {}
    for cell in watched:
        if (free := site.stacks[cell].free) and (ways := site.layout.approaches[cell]):
            if any(between == 0 for _, between in ways):
                continue
            sealed[variable := program.variable()] = free
            reasons = [variable, *cells.reached(cell), *(cells.clear(*way) for way in ways)]
            program.row(reasons, least=1)
    program.row(list(sealed), list(sealed.values()), most=sum(site.sealed.values()))


def keep_lanes_empty(model: JointModel) -> None:
    """No more empty lanes are used up than each quota can spare."""
    site = model.site
    for quota, spare in site.spare_lanes.items():
        members = [i for i in model.clearings if quota in site.corridors[i].quotas]
        used, emptied = [], []
        for index in members:
            loads = len(site.corridors[index].loads)
            for variable, clearing, arrivals in model.endings(index):
                if not loads and arrivals:
                    used.append(variable)
                elif loads and not arrivals and clearing.leaving == loads:
                    emptied.append(variable)
        model.program.row(used + emptied, [1] * len(used) + [-1] * len(emptied), most=max(0, spare))


class _Cells:
    """What becomes of each storage cell, in the model's variables."""

    def __init__(self, model: JointModel) -> None:
        self._model, self._site = model, model.site
        self._through: dict[Cell, list[tuple[int, int]]] = defaultdict(list)
        for index in model.clearings:
            for between, cell in enumerate(self._site.corridors[index].cells):
                self._through[cell].append((index, between))
        self._clear: dict[tuple[AccessPoint, int], int] = {}

    def reached(self, cell: Cell) -> list[int]:
        """The clearings whose room reaches into the cell."""
        return [
            variable
            for index, between in self._through[cell]
            for variable, clearing in self._model.clearings[index]
            if clearing.room > self._site.corridors[index].slots[between]
        ]

    def clear(self, point: AccessPoint, count: int) -> int:
        """A variable that is 1 only if so many cells from an access point end empty."""
        if (point, count) not in self._clear:
            program = self._model.program
            self._clear[point, count] = variable = program.variable()
            constant, terms = self._empty(self._site.layout.corridors[point][count - 1])
            program.row([variable, *terms], [1, *(-x for x in terms.values())], most=constant)
            if count > 1:
                program.row([variable, self.clear(point, count - 1)], [1, -1], most=0)
        return self._clear[point, count]

    def _empty(self, cell: Cell) -> _Sum:
        stack, terms = self._site.stacks[cell], {}
        for index, between in self._through[cell] if stack.slots else ():
            first, end = self._site.corridors[index].slots[between : between + 2]
            for variable, clearing, arrivals in self._model.endings(index):
                left_free = clearing.room - arrivals >= end
                if stack.loads and left_free:
                    terms[variable] = 1
                elif not stack.loads and not left_free and clearing.room > first:
                    terms[variable] = -1
        return int(not stack.loads), terms
