"""Loads that follow each other out of a lane and are alike. Taking them together spares a solver
all the ways of swapping them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from ...lanes.corridors import Site


class Run(NamedTuple):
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
