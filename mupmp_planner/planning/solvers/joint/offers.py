"""The joint model's constants, its runs, and the lanes that each run may enter."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.corridors import Site
from ...lanes.division import Divider
from ...lanes.pricing import Candidates
from ...program import TIGHT


@dataclass(frozen=True)
class Tuning:
    """Work is in CP-SAT's deterministic seconds, roughly real ones."""

    # For CP-SAT. Its dense cuts and later presolves cost more than they gain, by 2 to 4 times.
    settings: str = (
        f"{TIGHT} max_presolve_iterations:1 add_mir_cuts:false add_cg_cuts:false "
        "search_branching:PSEUDO_COST_SEARCH"
    )
    first_offer: int = 6  # lanes for each load; most never need more
    most_rows: int = 250_000  # each takes the solver nearly 2 kB
    work_per_row: float = 1e-5  # a round is not begun with less
    work_per_variable: float = 2e-5  # measured, for building and relaxing the model
    work_per_pivot: float = 2.5e-8  # measured, for each row
    work_per_load: float = 2e-3  # measured, for the flows that round a relaxation off
    work_per_search: float = 0.05  # measured, for starting CP-SAT
    work_per_free_variable: float = 1e-4  # measured, for its search
    work_for_room: float = 1.0  # for showing that loads fit nowhere; quick where it is true
    few_free: float = 0.4  # of the variables; fixing any more hardly speeds up the search
    poor: float = 1.1  # times the bound, beyond which a plan is sought before the proof
    rough_settings: str = f"{settings} relative_gap_limit:0.02"  # for that plan
    ample_room: float = 0.5  # free slots for each move; with fewer, moves wait for each other
    look_ahead: int = 4  # cells; a run that is so close to needing more lanes gets them too
    gap_per_fraction: float = 0.04  # cells that the optimum lies above a relaxation; measured
    mending_tries: int = 12  # lanes that are tried for a load in a cycle
    mending_failures: int = 12  # arcs that find no other lane, after which room is too tight
    flow_offer: int = 12  # lanes for each run of a flow; it has no arc to stand for the rest
    flow_widening: int = 4  # times as many, for a run that found no room
    flow_rounds: int = 20  # of closing arcs; real sites need about five
    flow_repairs: int = 4  # of closing arcs on longer cycles, where mending fails


TUNING = Tuning()


class Run(NamedTuple):
    """Like loads that follow each other out of a lane. As one, they spare a solver their swaps."""

    corridor: int
    first: int  # the foremost load's number in the corridor, from the aisle
    size: int
    rank: int

    @property
    def end(self) -> int:
        return self.first + self.size


Arc = tuple[Run, int]  # with the corridor that some of its loads enter


def runs_of(site: Site, index: int, ends: Iterable[int]) -> Iterator[Run]:
    """The runs of a corridor's front loads. Each of `ends` is a number of them that may leave."""
    corridor, borders = site.corridors[index], {0, *ends}
    kinds = [(corridor.ranks[n], site.kind(corridor.loads[n].id)) for n in range(max(borders))]
    borders.update(n for n in range(1, len(kinds)) if kinds[n] != kinds[n - 1])
    for first, end in pairwise(sorted(borders)):
        yield Run(index, first, end - first, corridor.ranks[first])


class Offer(NamedTuple):
    lanes: list[tuple[int, int]]  # cost and corridor
    farther: int | None  # no other lane costs less, if there is one


class Offers(dict[Run, Offer]):
    """For every run that can leave. They are incomplete where the model would grow too large."""

    def __init__(
        self, divider: Divider, candidates: Candidates, nearest: Nearest, clock: Clock
    ) -> None:
        super().__init__()
        self._site, self._candidates, self._nearest = divider.site, candidates, nearest
        self._block_of = {c: n for n, block in enumerate(divider.blocks) for c in block.corridors}
        self._best: dict[int, tuple[int, int]] = {}  # by corridor: the latest rank, the most room
        self.rows = 0  # about as many as the model will have
        self.widenings = 0
        for index in clock.watch(c for n in candidates.active for c in divider.blocks[n].corridors):
            for run in runs_of(self._site, index, (x.leaving for x in candidates[index])):
                self._offer(run, TUNING.first_offer)
            if self.rows > TUNING.most_rows:
                return

    def blocks(self) -> list[int]:
        """Those in which a load may leave, stay stuck, or arrive."""
        targets = {target for offer in self.values() for _, target in offer.lanes}
        return sorted({*self._candidates.active, *map(self._block_of.__getitem__, targets)})

    def widen(self, runs: Iterable[Run], clock: Clock, also: Container[Run] = ()) -> bool:
        """Loads of the same rank in the same block would take their turn on the farther arc."""
        if not (kinds := {(self._block_of[run.corridor], run.rank) for run in runs}):
            return False
        self.widenings += 1
        for run, offer in clock.watch(self.items()):
            alike = (self._block_of[run.corridor], run.rank) in kinds
            if offer.farther is not None and (alike or run in also):
                self._offer(run, 2 * len(offer.lanes))
        return True

    def _offer(self, run: Run, count: int) -> None:
        """The nearest lanes that could take a run: `count` or more, and those no farther."""
        lanes: list[tuple[int, int]] = []
        cost, room, farther = self._site.cost, 0, None
        for distance, target in self._targets(run):
            if (
                len(lanes) >= count
                and room >= 2 * run.end
                and cost.travel * distance > lanes[-1][0]
            ):
                farther = cost.travel * distance + cost.least_visit
                break
            lanes.append((cost.travel * distance, target))
            room += self._best[target][1]
        # Each arc has a row, and more for the loads that stand before its own.
        known = len(self[run].lanes) if run in self else 0
        self.rows += (len(lanes) - known) * (1 + run.first // (2 * run.size))
        self[run] = Offer(lanes, farther)

    def _targets(self, run: Run) -> Iterator[tuple[int, int]]:
        """The corridors that could take loads of a run, each after its distance, nearest first."""
        corridors, best, ruled = self._site.corridors, self._best, self._site.has_rules
        source, rank = corridors[run.corridor], run.rank
        for distance, target in self._nearest.of(source.point):
            if target not in best:
                roomy = [(x.accepts, x.room) for x in self._candidates[target] if x.room]
                accepts, rooms = zip(*roomy or [(0, 0)], strict=True)
                best[target] = max(accepts), max(rooms)
            if best[target][0] < rank:
                continue
            if ruled and not any(
                x.room and corridors[target].welcomes(x, source.loads[run.first])
                for x in self._candidates[target]
            ):
                continue
            if target != run.corridor or any(
                x.leaving == run.end and source.gains_by_shift(x.depth, run.end - 1)
                for x in self._candidates[target]
            ):
                yield distance, target
