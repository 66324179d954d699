"""What operators have approved: the moves of a plan, or all sorting for a time or in an area."""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from ..warehouse import Cell, InputError, Layout, Move, Slot
from ..warehouse.codes import LocationCodes, matches_any

SHIFT = 8 * 3600.0  # seconds; how long an approval lasts that states no duration
MAX_DURATION = 7 * 24 * 3600.0  # seconds
MAX_AREA_CODES = 100
MAX_STANDING = 20  # approvals in force at once

_Ends = tuple[Slot, Slot]  # the source and the target of a move


@dataclass
class Approval:
    """Lets robots drive the `moves` of one plan, or else every move with no end `outside`."""

    id: str
    issuer: str
    duration: float  # seconds
    until: float
    area: tuple[str, ...] = ()  # location codes with wildcards; empty for the whole site
    outside: frozenset[Cell] = frozenset()  # the storage cells that the area leaves out
    plan_id: str = ""  # empty for a standing approval
    moves: dict[str, set[_Ends]] = field(default_factory=dict)  # by load; those not yet picked

    def __str__(self) -> str:
        if self.plan_id:
            return f"plan {self.plan_id}"
        minutes = round(self.duration / 60, 1)
        length = f"{minutes / 60:.3g} h" if minutes >= 60 else f"{minutes:g} min"
        return f"sorting for {length} in {', '.join(self.area) or 'the whole site'}"

    @property
    def moves_left(self) -> int:
        """The number of its plan's moves that it still covers."""
        return sum(map(len, self.moves.values()))

    def covers(self, move: Move) -> bool:
        """Returns whether it lets a robot drive `move`."""
        if self.plan_id:
            return _ends(move) in self.moves.get(move.load, ())
        return move.source.cell not in self.outside and move.target.cell not in self.outside


class Approvals:
    """The approvals in force, oldest first. Areas are named by the `codes` of `layout`.

    A plan's approval is of its moves, each a load with its source and target. So it holds in
    whichever plan such a move comes up, until the load has been picked.
    """

    def __init__(self, layout: Layout, codes: LocationCodes) -> None:
        self.version = 0  # grows with every change of what is covered
        self._layout, self._codes = layout, codes
        self._by_id: dict[str, Approval] = {}

    def __iter__(self) -> Iterator[Approval]:
        return iter(list(self._by_id.values()))

    @property
    def standing(self) -> list[Approval]:
        """The approvals for a time or an area."""
        return [each for each in self if not each.plan_id]

    def covering(self, move: Move) -> Approval | None:
        """Returns the longest lasting approval of `move`, or None."""
        found = (each for each in self._by_id.values() if each.covers(move))
        return max(found, key=lambda each: each.until, default=None)

    def has_plan_move(self, moves: Sequence[Move]) -> bool:
        """Returns whether one of `moves` has been approved as part of a plan."""
        return any(each.covers(move) for each in self if each.plan_id for move in moves)

    def add_plan(self, plan_id: str, moves: Iterable[Move], now: float, issuer: str) -> Approval:
        """`issuer` approves the `moves` of `plan_id` at `now`, in place of any earlier plan's."""
        approval = Approval(plan_id, issuer, SHIFT, now + SHIFT, plan_id=plan_id)
        for move in moves:
            self.use(move)
            approval.moves.setdefault(move.load, set()).add(_ends(move))
        return self._add(approval)

    def add_standing(
        self, duration: float, area: Sequence[str], now: float, issuer: str
    ) -> Approval:
        """`issuer` approves sorting for `duration` seconds from `now`, or a shift, in `area`.

        Raises InputError if neither is given, or one is wrong.
        """
        if not duration and not area:
            raise InputError("give a duration, an area, or both")
        if not 0 <= duration <= MAX_DURATION:
            raise InputError(f"duration: must be from 0 to {MAX_DURATION:.0f} s, which is 7 days")
        if len(area) > MAX_AREA_CODES:
            raise InputError(f"area: {len(area):,} codes, but the limit is {MAX_AREA_CODES}")
        if len(self.standing) >= MAX_STANDING:
            raise InputError(f"{MAX_STANDING} standing approvals are in force; revoke one first")
        if area and not self._codes:
            raise InputError("area: the site has no location codes")
        inside = self._stacks_in(area)
        known = {code for codes in inside.values() for code in codes}
        for pattern in area:
            if not any(matches_any(code, [pattern]) for code in known):
                raise InputError(
                    f"area: {pattern!r} names no lane or whole stack; * and ? are wildcards"
                )
        duration = duration or SHIFT
        return self.restore(uuid.uuid4().hex[:12], issuer, duration, now + duration, area)

    def restore(
        self, name: str, issuer: str, duration: float, until: float, area: Sequence[str]
    ) -> Approval:
        """Puts the standing approval `name` of `issuer` for `area` in force `until` that time.

        It never has more than `duration` seconds left.
        """
        outside = self._layout.bay_of.keys() - self._stacks_in(area) if area else ()
        patterns = tuple(pattern.strip() for pattern in area)
        return self._add(Approval(name, issuer, duration, until, patterns, frozenset(outside)))

    def remove(self, approval: Approval) -> None:
        """Ends `approval`."""
        del self._by_id[approval.id]
        self.version += 1

    def use(self, move: Move) -> None:
        """Notes that the load of `move` has been picked. No plan's approval covers it again."""
        for each in self:
            if each.plan_id and each.covers(move):
                each.moves[move.load].remove(_ends(move))
                self._forget_if_used_up(each, move.load)

    def forget(self, loads: Iterable[str]) -> None:
        """Drops the approved moves of `loads`, which someone else has moved."""
        for load in loads:
            for each in self:
                if load in each.moves:
                    each.moves[load].clear()
                    self._forget_if_used_up(each, load)

    def overdue(self, now: float, set_back: float) -> list[Approval]:
        """Returns those whose time is over at `now`. A clock that was `set_back` prolongs none."""
        for each in self:
            each.until = min(each.until - set_back, now + each.duration)
        return [each for each in self if each.until <= now]

    def _add(self, approval: Approval) -> Approval:
        self._by_id[approval.id] = approval
        self.version += 1
        return approval

    def _forget_if_used_up(self, approval: Approval, load: str) -> None:
        self.version += 1
        if not approval.moves[load]:
            del approval.moves[load]
        if not approval.moves:
            self.remove(approval)

    def _stacks_in(self, area: Sequence[str]) -> dict[Cell, set[str]]:
        """The cells all of whose codes fit a pattern of `area`, each with those codes."""
        layout, code = self._layout, self._codes.code
        coded = {
            cell: {code(Slot(*cell, tier)) for tier in range(layout.tiers_at(cell))} - {""}
            for cell in layout.bay_of
        }
        named = {x for x in set().union(*coded.values()) if matches_any(x, area)}
        return {cell: codes for cell, codes in coded.items() if codes and codes <= named}


def _ends(move: Move) -> _Ends:
    return move.source.slot, move.target.slot
