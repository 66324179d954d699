"""The floor as text. It reads the same without colour."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..formats.text import first_few, printable
from ..warehouse import Cell, InputError, Layout, Load, Slot
from ..warehouse.grid import STORAGE, WALL
from . import palette
from .story import Scene, Story

LEGEND = (
    "Numbers give the order of leaving, 1 first; - leaves last. ! blocking, * locked,\n"
    "o buried, _ free slot, ~ sealed slot, x closed slot, # wall, P parking place.\n"
    "A lane is entered at v < ^ >, and a long arrow is a one-way aisle."
)
_ENTRY_MARKS = {"north": "v", "east": "<", "south": "^", "west": ">"}
_ONE_WAYS = {"^": "↑", ">": "→", "v": "↓", "<": "←"}
_MAX_LINES = 400  # of one state, all tiers together; nobody scrolls through more


def check_size(story: Story, columns: float) -> None:
    """Raise InputError if the map of `story` is wider than `columns`, or too long to read."""
    layout = story.layout
    gutter, width = _widths(story)
    tiers = 1 + max((x.slot.tier for x in (*story.warehouse.loads, *story.end.loads)), default=0)
    needed_columns, needed_lines = gutter + width * layout.width, tiers * layout.height
    if needed_columns > columns:
        excess = f"{needed_columns:,} columns, and there is room for {columns}"
    elif needed_lines > _MAX_LINES:
        excess = f"{needed_lines:,} lines, and the limit is {_MAX_LINES}"
    else:
        return
    raise InputError(f"the map needs {excess}; use -o floor.html or -o floor.png")


def floor_text(story: Story, scene: Scene, colour: bool) -> str:
    """Return `scene` of `story` as one map for each tier in use, in ANSI `colour` or without."""
    layout, first = story.layout, story.addresses.count_from
    gutter, width = _widths(story)
    painter = _Painter(story, scene, width, colour)
    lines = [story.caption(scene)]
    tiers = max((load.slot.tier for load in scene.loads.values()), default=0) + 1
    for tier in range(tiers):
        if story.addresses.layout:
            lines += [f"Level {tier + 1}"] if tiers > 1 else []
            codes, rows = _codes_by_row(layout, tier), enumerate(painter.rows(tier))
            lines += (f"{codes.get(row, ''):>{gutter - 1}} {text}".rstrip() for row, text in rows)
            continue
        if tiers > 1:
            lines.append(f"Tier {tier + first.tier}")
        numbers = "".join(f"{col + first.col:>{width - 1}} " for col in range(layout.width))
        lines.append(" " * gutter + numbers.rstrip())
        rows = enumerate(painter.rows(tier), first.row)
        lines += (f"{row:>{gutter - 1}} {text}" for row, text in rows)
    return "\n".join(lines)


def _codes_by_row(layout: Layout, tier: int) -> dict[int, str]:
    """Return for each row the first and the last code on `tier` whose front lies in it."""
    codes: dict[int, list[str]] = {}
    for code, slots in sorted(layout.slots_by_code.items(), key=lambda item: item[1][-1]):
        if any(slot.tier == tier for slot in slots):
            codes.setdefault(slots[-1].row, []).append(printable(code))
    return {row: " to ".join(dict.fromkeys((own[0], own[-1]))) for row, own in codes.items()}


def _widths(story: Story) -> tuple[int, int]:
    """Return the characters needed for a row's number or codes, and for a cell."""
    last = story.addresses.numbers(Slot(story.layout.height - 1, story.layout.width - 1, 0))
    marks = [group.mark for group in story.groups.values()]
    if story.addresses.layout:
        labels = _codes_by_row(story.layout, 0).values()
        return max(map(len, labels), default=0) + 1, max(map(len, [*marks, "_"])) + 1
    return len(str(last.row)) + 1, max(map(len, [*marks, str(last.col)])) + 1


class _Painter:
    def __init__(self, story: Story, scene: Scene, width: int, colour: bool) -> None:
        self._story, self._scene, self._width, self._colour = story, scene, width, colour
        self._loads = {load.slot: load for load in scene.loads.values()}
        self._buried = {x.load for x in story.buried} if scene.done == len(story.steps) else set()
        self._entries: dict[Cell, str] = {}
        for lanes in scene.lanes.values():
            for lane in lanes:
                shared = lane.point.cell in self._entries
                self._entries[lane.point.cell] = "+" if shared else _ENTRY_MARKS[lane.point.side]

    def rows(self, tier: int) -> Iterator[str]:
        layout = self._story.layout
        for row in range(layout.height):
            yield "".join(self._cell(Slot(row, col, tier)) for col in range(layout.width)).rstrip()

    def _cell(self, slot: Slot) -> str:
        layout = self._story.layout
        if load := self._loads.get(slot):
            return self._load(load)
        kind = layout.kind(slot.cell)
        if kind == WALL:
            return self._paint("#" * self._width, palette.WALL_COLOUR, palette.WALL_COLOUR)
        if kind != STORAGE:
            mark = self._entries.get(slot.cell, "P" if slot.cell in layout.parking else " ")
        elif slot.tier >= layout.open_tiers(slot.cell):
            mark = "x"
        else:
            mark = "~" if slot in self._scene.sealed else "_"
        text = f"{mark:>{self._width - 1}}{_ONE_WAYS.get(kind, ' ')}"
        return self._paint(text, palette.MUTED, palette.FLOOR_COLOURS[kind])

    def _load(self, load: Load) -> str:
        group = self._story.groups[self._story.warehouse.ranks[load.id]]
        text = self._paint(f"{group.mark:>{self._width - 1}}", group.ink, group.colour)
        if load.id in self._scene.blocking:
            return text + self._paint("!", palette.PAPER, palette.BLOCKING_COLOUR)
        if load.id in self._buried:
            return text + self._paint("o", palette.PAPER, palette.BURIED_COLOUR)
        return text + self._paint("*" if load.locked else " ", group.ink, group.colour)

    def _paint(self, text: str, ink: str, ground: str) -> str:
        if not self._colour:
            return text
        front, back = (";".join(map(str, palette.rgb(colour))) for colour in (ink, ground))
        return f"\x1b[38;2;{front};48;2;{back}m{text}\x1b[0m"


def listing(story: Story) -> list[str]:
    """List the moves of `story`, if it has codes or articles, and its buried loads."""
    loads, place = story.warehouse.by_id, story.addresses.name
    steps = sorted(story.steps, key=lambda step: step.index)
    named = any(
        loads[step.move.load].sku or story.addresses.code(step.move.source.slot) for step in steps
    )
    moves = [
        f"{step.index + 1}. {_load(story, loads[step.move.load])}: "
        f"from {place(step.move.source.slot)} to {place(step.move.target.slot)}"
        for step in steps
        if named
    ]
    buried = [
        f"{_load(story, story.end.by_id[x.load])} at {place(x.slot)}"
        f": {x.cause}" + (f"; in its way: {', '.join(x.in_the_way)}" if x.in_the_way else "")
        for x in story.buried
    ]
    title = "Stays buried" if story.plan else "Buried"
    return list(map(printable, _titled("Moves", moves) + _titled(title, buried)))


def _titled(title: str, lines: Sequence[str]) -> list[str]:
    return [f"{title}:", *(f"  {line}" for line in first_few(lines))] if lines else []


def _load(story: Story, load: Load) -> str:
    facts = {"article": load.sku, "batch": load.batch, "order": story.order_of.get(load.id)}
    known = ", ".join(f"{name} {value}" for name, value in facts.items() if value)
    return f"{load.id} ({known})" if known else load.id
