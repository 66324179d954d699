"""The tables of a benchmark's report, as Markdown."""

from __future__ import annotations

import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..warehouse import InputError
from .instances import Traits
from .results import (
    FAILURES,
    Optimum,
    Run,
    bound_is_refuted,
    compare_with,
    proven_optima,
    with_optima,
)

_MAX_LISTED = 10  # instances named under a table


def report(runs: Sequence[Run], reference: Mapping[str, Optimum] | None = None) -> str:
    """Returns the paper's tables for `runs`, and a comparison with the optima in `reference`."""
    by_solver = grouped(runs, lambda run: run.solver)
    sections = [("Summary", _summary(by_solver))]
    if reference is not None:
        sections.append(("Against the reference", _against(by_solver, reference)))
    for solver, own in by_solver.items():
        sections.append((f"{solver}: by kind of instance", _by_trait(own)))
        sections.append((f"{solver}: sorted / proven, by fill and priorities", _grid(own)))
        sections.append((f"{solver}: container stacks", _stacks(own, reference or {})))
    astar = by_solver.get("astar", [])
    # A* proves only the easy cases, and to compare it with those would flatter it.
    others = [run for run in runs if run.solver != "astar"]
    for title, optima in (
        ("on the same lanes", proven_optima(others, lanes_fixed=True)),
        ("on any lanes", {**(reference or {}), **proven_optima(runs, lanes_fixed=False)}),
    ):
        sections.append((f"A* distance against the optimum {title}", _detours(astar, optima)))
    failed = [f"{x.instance}, {x.solver}: {x.reason}" for x in runs if x.status in FAILURES]
    sections.append(("Failed runs", _listed(failed)))
    return "\n\n".join(f"## {title}\n\n{body}" for title, body in sections if body)


def grouped(runs: Iterable[Run], key: Callable[[Run], Any]) -> dict[Any, list[Run]]:
    """Returns `runs` by ascending `key`, without those whose key is None."""
    groups: dict[Any, list[Run]] = {}
    for run in runs:
        if (value := key(run)) is not None:
            groups.setdefault(value, []).append(run)
    return dict(sorted(groups.items()))


def by_traits(runs: Iterable[Run], *names: str) -> dict[Any, list[Run]]:
    """Returns the `runs` whose instances have all the traits `names`, by the tuple of values."""

    def key(run: Run) -> tuple[Any, ...] | None:
        traits = Traits.of(run.instance)
        values = tuple(getattr(traits, name) for name in names)
        return None if None in values else values

    return grouped(runs, key)


def label(value: tuple[int, int] | float) -> str:
    """Returns a trait's `value` as the paper writes it."""
    if isinstance(value, tuple):
        return f"{value[0]}x{value[1]}"
    return f"{value * 100:.0f} %" if isinstance(value, float) else str(value)


def _times(runs: Iterable[Run]) -> list[str]:
    """The median, the 95th percentile by nearest rank, and the maximum."""
    seconds = sorted(run.seconds for run in runs if run.seconds is not None)
    if not seconds:
        return ["-"] * 3
    high = seconds[math.ceil(0.95 * len(seconds)) - 1]
    return [f"{value:.3f}" for value in (statistics.median(seconds), high, seconds[-1])]


def _counts(runs: Sequence[Run]) -> list[int]:
    return [len(runs), sum(run.sorts for run in runs), sum(run.proven for run in runs)]


def _totals(runs: Sequence[Run]) -> list[object]:
    sorting = [run for run in runs if run.sorts]
    return [
        sum(run.moves or 0 for run in sorting),
        sum(run.moves_bound or 0 for run in sorting),
        f"{sum(run.distance or 0 for run in sorting):.0f}",
    ]


def _summary(by_solver: Mapping[str, Sequence[Run]]) -> str:
    other_statuses = ("partial", "infeasible", "timeout", *FAILURES)
    names = ["Runs", "Sorted", "Proven optimal", *map(str.capitalize, other_statuses)]
    names += ["Moves, where sorted", "Their lower bound", "Their distance, m"]
    names += ["Median time, s", "95th percentile, s", "Maximum, s", "Peak memory, MB"]
    columns = []
    for runs in by_solver.values():
        statuses = Counter(run.status for run in runs)
        peak = max(run.peak_mb or 0 for run in runs)
        counts = _counts(runs) + [statuses[status] for status in other_statuses]
        columns.append([*counts, *_totals(runs), *_times(runs), f"{peak:.0f}"])
    return _markdown_table(["", *by_solver], zip(names, *columns, strict=True))


def _against(by_solver: Mapping[str, Sequence[Run]], reference: Mapping[str, Optimum]) -> str:
    rows: dict[str, list[object]] = {}
    refuted = []
    for solver, runs in by_solver.items():
        known = with_optima(runs, reference)
        solved = [(run, best) for run, best in known if run.sorts]
        verdicts = Counter(compare_with(run, best) for run, best in solved)
        worse = (run for run, best in solved if compare_with(run, best) > 0)
        false_optima = [run for run in worse if run.proven and not run.lanes_fixed]
        false_bounds = [run for run, best in known if bound_is_refuted(run, best)]
        refuted += [f"{x.instance}, {solver}" for x in dict.fromkeys(false_optima + false_bounds)]
        column = {
            "With a reference": len(known),
            "Better": verdicts[-1],
            "Equal": verdicts[0],
            "Worse": verdicts[1],
            "Not sorted": len(known) - len(solved),
            "Worse while called optimal": len(false_optima),
            "Bound above the reference": len(false_bounds),
            "Excess moves": _excess(solved, "moves"),
            "Excess distance, m": _excess(solved, "distance"),
        }
        for name, value in column.items():
            rows.setdefault(name, [name]).append(value)
    table = _markdown_table(["", *by_solver], rows.values())
    if not refuted:
        return table
    return f"{table}\n\nClaims that the reference refutes:\n\n{_listed(refuted)}"


def _excess(pairs: Sequence[tuple[Run, Optimum]], measure: str) -> str:
    """How far the runs' total of "moves" or "distance" lies above that of their optima."""
    values = [(getattr(run, measure), getattr(best, measure)) for run, best in pairs]
    known = [pair for pair in values if None not in pair]
    if not known:
        return "-"
    base = sum(theirs for _, theirs in known)
    excess = sum(ours for ours, _ in known) - base
    return f"{excess:.0f} ({excess / base * 100:.2f} %)" if base else f"{excess:.0f}"


def _by_trait(runs: Sequence[Run]) -> str:
    rows = [
        [f"{field.name} {label(value)}", *_counts(group), *_totals(group), *_times(group)]
        for field in fields(Traits)
        if field.name not in ("seed", "stacks")
        for (value,), group in by_traits(runs, field.name).items()
    ]
    head = ["", "Runs", "Sorted", "Proven", "Moves", "Bound", "Distance"]
    return _markdown_table([*head, "Median s", "95 % s", "Max s"], rows)


def _grid(runs: Sequence[Run]) -> str:
    """The paper's tables of solved and of proven instances, in one."""
    columns = list(by_traits(runs, "priorities", "fill"))
    rows = []
    for (bay, layout), group in by_traits(runs, "bay", "layout").items():
        cells = {key: _counts(cell) for key, cell in by_traits(group, "priorities", "fill").items()}
        counts = [cells.get(column, [0, 0, 0]) for column in columns]
        texts = [f"{done} / {proven}" if count else "" for count, done, proven in counts]
        rows.append([label(bay), label(layout), len(group), *texts])
    head = ["Bay", "Layout", "Runs", *(f"{label(fill)}, {top}" for top, fill in columns)]
    return _markdown_table(head, rows)


def _stacks(runs: Sequence[Run], reference: Mapping[str, Optimum]) -> str:
    rows = []
    for (tiers, stacks), group in by_traits(runs, "tiers", "stacks").items():
        known = with_optima((run for run in group if run.sorts), reference)
        equal = sum(compare_with(run, best) == 0 for run, best in known)
        excess = _excess(known, "moves")
        rows.append([f"{tiers} x {stacks}", *_counts(group), len(known), equal, excess])
    head = ["Tiers x stacks", "Runs", "Sorted", "Proven", "Compared", "Equal", "Excess moves"]
    return _markdown_table(head, rows)


def _detours(runs: Sequence[Run], optima: Mapping[str, Optimum]) -> str:
    known = with_optima(runs, optima)
    comparable = [run for run, best in known if run.sorts and best.distance is not None]
    if not comparable:
        return ""
    groups = {
        f"{label(bay)} bays, {label(fill)}": group
        for (bay, fill), group in by_traits(comparable, "bay", "fill").items()
    }
    rows = []
    for name, group in (*groups.items(), ("all", comparable)):
        known = with_optima(group, optima)
        equal = sum(compare_with(run, best) == 0 for run, best in known)
        more_moves = sum((run.moves or 0) > best.moves for run, best in known)
        longer = [  # per cent
            100 * (run.distance / best.distance - 1)
            for run, best in known
            if run.moves == best.moves and compare_with(run, best) > 0
            if run.distance and best.distance
        ]
        mean, most = (f"{pick(longer):.1f} %" if longer else "-" for pick in (statistics.mean, max))
        excess = _excess(known, "distance")
        rows.append([name, len(known), equal, more_moves, len(longer), mean, most, excess])
    head = ["", "Compared", "Equal", "More moves", "Longer", "Mean if longer", "Most", "Excess, m"]
    return _markdown_table(head, rows)


def _listed(lines: Sequence[str]) -> str:
    more = [f"and {len(lines) - _MAX_LISTED} more"] if len(lines) > _MAX_LISTED else []
    return "\n".join(f"- {line}" for line in (*lines[:_MAX_LISTED], *more))


def _markdown_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Padded so that it reads well in a terminal too. Empty if there are no rows."""
    lines = [list(head), *([str(cell) for cell in row] for row in rows)]
    if len(lines) == 1:
        return ""
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * widths[0], *(":".rjust(width, "-") for width in widths[1:])])
    return "\n".join(
        f"| {' | '.join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])} |"
        for first, *rest in lines
    )


def make_folder(folder: Path) -> None:
    """Makes `folder` and its parents. Raises InputError if it cannot."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
