"""What a map has no room for, as lines below it: location codes, articles, orders and causes."""

from __future__ import annotations

from collections.abc import Sequence

from ..formats.text import printable
from ..warehouse import Load, Slot
from .story import Story

_MOST_LINES = 10  # of one list; the replay page has them all


def listing(story: Story) -> list[str]:
    """The moves, where the map alone does not name them in the site's terms, and what is buried."""
    loads = story.warehouse.by_id
    steps = sorted(story.steps, key=lambda step: step.index)
    named = any(
        loads[step.move.load].sku or story.addresses.code(step.move.source.slot) for step in steps
    )
    moves = [
        f"{step.index + 1}. {_load(story, loads[step.move.load])}: "
        f"from {_place(story, step.move.source.slot)} to {_place(story, step.move.target.slot)}"
        for step in steps
        if named
    ]
    buried = [
        f"{_load(story, story.end.by_id[x.load])} at {_place(story, x.slot)}"
        f": {x.cause}" + (f"; in its way: {', '.join(x.in_the_way)}" if x.in_the_way else "")
        for x in story.buried
    ]
    title = "Stays buried" if story.plan else "Buried"
    return list(map(printable, _titled("Moves", moves) + _titled(title, buried)))


def _titled(title: str, lines: Sequence[str]) -> list[str]:
    rest = [f"and {len(lines) - _MOST_LINES:,} more"] * (len(lines) > _MOST_LINES)
    return [f"{title}:", *(f"  {line}" for line in (*lines[:_MOST_LINES], *rest))] if lines else []


def _load(story: Story, load: Load) -> str:
    facts = {"article": load.sku, "batch": load.batch, "order": story.order_of.get(load.id)}
    known = ", ".join(f"{name} {value}" for name, value in facts.items() if value)
    return f"{load.id} ({known})" if known else load.id


def _place(story: Story, slot: Slot) -> str:
    return story.addresses.code(slot) or str(story.addresses.numbers(slot))
