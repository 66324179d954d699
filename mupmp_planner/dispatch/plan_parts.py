"""The part of a plan that may be driven without the rest, as where only that is approved."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace

from ..planning import Plan, Status
from ..planning.digging import Trial
from ..warehouse import Move, Warehouse
from ..warehouse.admission import violations


def harmless_moves(
    warehouse: Warehouse, moves: Sequence[Move], allowed: Iterable[int], done: Container[int] = ()
) -> list[int]:
    """Returns the indices of those `allowed` among `moves` that are worth driving on their own.

    They are legal in `warehouse`, where those that are `done` have been driven. They leave less in
    the way, no load buried deeper and no more slots sealed. Half a dig often does not.
    """
    trial = Trial.of(warehouse)
    chosen: list[int] = []
    for chain in _chains(moves, allowed, done):
        sealed, kept, best = trial.more_sealed, 0, (0, 0)
        deeper: Counter[str] = Counter()  # by load: the change in loads that block it
        harmed: set[str] = set()
        for count, move in enumerate((moves[index] for index in chain), 1):
            if trial.floor.fault(move) or violations(trial.floor, move):
                break
            before = trial.burial.depths(move.source.cell, move.target.cell)
            trial.apply(move)
            after = trial.burial.depths(move.source.cell, move.target.cell)
            deeper.update(after)
            deeper.subtract(before)
            harmed = {load for load in harmed.union(after) if deeper[load] > 0}
            change = deeper.total(), trial.more_sealed - sealed
            if not harmed and trial.more_sealed <= sealed and change < best:
                kept, best = count, change
        chosen += chain[:kept]
        trial.undo(len(chosen))
    return sorted(chosen)


def part_of(plan: Plan, indices: Sequence[int], reason: str) -> Plan:
    """Returns a plan with only the moves of `plan` at `indices`, which is partial for `reason`."""
    new_index = {old: new for new, old in enumerate(indices)}
    moves = tuple(
        replace(move, after=tuple(new_index[x] for x in move.after if x in new_index))
        for move in (plan.moves[index] for index in indices)
    )
    return Plan(
        Status.PARTIAL,
        plan.solver,
        moves,
        blocking_before=len({move.load for move in moves}),  # as for a rolling plan
        seconds=plan.seconds,
        reason=reason,
        budgeted=True,
        allocation=plan.allocation,
        short=plan.short,
    )


def _chains(moves: Sequence[Move], allowed: Iterable[int], done: Container[int]) -> list[list[int]]:
    """The `allowed` moves that wait for no others, in groups that do not wait for each other."""
    chain_of: dict[int, list[int]] = {}
    for index in sorted(allowed):
        earlier = [other for other in moves[index].after if other not in done]
        if all(other in chain_of for other in earlier):
            chain = max((chain_of[other] for other in earlier), key=len, default=[])
            joined = {
                x for other in earlier if chain_of[other] is not chain for x in chain_of[other]
            }
            chain += [*joined, index]
            chain_of.update(dict.fromkeys([*joined, index], chain))
    return sorted(sorted(chain) for index, chain in chain_of.items() if chain[0] == index)
