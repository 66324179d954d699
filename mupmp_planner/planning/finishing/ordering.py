"""Ordering a plan so that stopping early keeps as much of its benefit as possible."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, takewhile

from ...warehouse import Move, dependencies
from ..clock import Clock
from ..lanes.corridors import Site

_LONGEST = 20_000  # moves; the sets below take their number squared, in bits
_REWEIGHED = 48  # the cheapest goals of a rank that are weighed again after each choice


def goals(
    site: Site,
    moves: Sequence[Move],
    buried: Sequence[str],
    clock: Clock,
    admit: Callable[[list[Move]], bool] = bool,
) -> Iterator[list[Move]]:
    """The moves in groups, each of which frees loads: the soonest first, then the cheapest.

    Moves keep their order wherever they share a cell. The last group is all the rest.
    A group that `admit` refuses is left out, and later ones do not rely on it.
    """
    if len(moves) > _LONGEST:
        yield from takewhile(admit, ([move] for move in moves))
        return
    needs: list[int] = []  # per move, a bit for itself and for each that must come before
    first_move: dict[str, int] = {}
    for index, earlier in enumerate(dependencies(site.layout, moves)):
        needs.append(1 << index)
        for other in earlier:
            needs[index] |= needs[other]
        first_move.setdefault(moves[index].load, needs[index])
    done = 0
    for _, loads in groupby(buried, site.warehouse.ranks.__getitem__):
        gains: dict[int, int] = {}
        for load in takewhile(lambda _: not clock.expired(), loads):
            if way := min(_ways_out(site, load, first_move), key=int.bit_count, default=0):
                gains[way] = gains.get(way, 0) + 1
        pending = sorted(gains, key=lambda way: (way & ~done).bit_count() / gains[way])
        while pending and not clock.expired():
            way = min(pending[:_REWEIGHED], key=lambda way: (way & ~done).bit_count() / gains[way])
            pending.remove(way)
            if (group := [moves[index] for index in _members(way & ~done)]) and admit(group):
                yield group
                done |= way
    rest = [moves[index] for index in _members((1 << len(moves)) - 1 & ~done)]
    if rest and admit(rest):
        yield rest


def linked(site: Site, moves: Sequence[Move]) -> tuple[Move, ...]:
    """The moves with their `after` lists."""
    pairs = zip(moves, dependencies(site.layout, moves), strict=True)
    return tuple(replace(move, after=earlier) for move, earlier in pairs)


def _ways_out(site: Site, load_id: str, first_move: dict[str, int]) -> Iterator[int]:
    """For each side on which the plan frees a load, the moves that this takes."""
    if load_id in first_move:
        yield first_move[load_id]
    slot, rank = site.warehouse.by_id[load_id].slot, site.warehouse.ranks[load_id]
    for point, between in site.layout.approaches[slot.cell]:
        later = [
            load.id
            for cell in site.layout.corridors[point][: between + 1]
            for load, other in zip(site.stacks[cell].loads, site.stacks[cell].ranks, strict=True)
            if other > rank and (cell != slot.cell or load.slot.tier > slot.tier)
        ]
        if all(load in first_move for load in later):
            way = 0
            for load in later:
                way |= first_move[load]
            yield way


def _members(bits: int) -> list[int]:
    members = []
    while bits:
        members.append(bits.bit_length() - 1)
        bits ^= 1 << members[-1]
    return members[::-1]
