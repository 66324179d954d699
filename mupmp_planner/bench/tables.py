"""The tables of a benchmark's report, and the files that it and the plots go into."""

from __future__ import annotations

import io
import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..formats.text import write_atomically
from ..warehouse import InputError
from .instances import Traits
from .results import FAILURES, Optimum, Run, compare, overclaims, pairs, proven_optima

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 10  # instances named under a table
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")  # Okabe and Ito's palette


def report(runs: Sequence[Run], reference: Mapping[str, Optimum] | None = None) -> str:
    by_solver = grouped(runs, lambda run: run.solver)
    sections = [("Summary", _summary(by_solver))]
    if reference is not None:
        sections.append(("Against the reference", _against(by_solver, reference)))
    for solver, own in by_solver.items():
        sections.append((f"{solver}: by kind of instance", _by_trait(own)))
        sections.append((f"{solver}: sorted / proven, by fill and priorities", _grid(own)))
        sections.append((f"{solver}: container stacks", _stacks(own, reference or {})))
    astar = by_solver.get("astar", [])
    for title, optima in (
        ("on the same lanes", proven_optima(_others(runs), lanes_fixed=True)),
        ("on any lanes", {**(reference or {}), **proven_optima(runs, lanes_fixed=False)}),
    ):
        sections.append((f"A* distance against the optimum {title}", _detours(astar, optima)))
    failed = (f"{r.instance}, {r.solver}: {r.reason}" for r in runs if r.status in FAILURES)
    sections.append(("Failed runs", _listed(list(failed))))
    return "\n\n".join(f"## {title}\n\n{body}" for title, body in sections if body)


def grouped(runs: Iterable[Run], key: Callable[[Run], Any]) -> dict[Any, list[Run]]:
    """The runs by ascending key, without those whose key is None."""
    groups: dict[Any, list[Run]] = {}
    for run in runs:
        if (value := key(run)) is not None:
            groups.setdefault(value, []).append(run)
    return dict(sorted(groups.items()))


def by_traits(runs: Iterable[Run], *names: str) -> dict[Any, list[Run]]:
    """The runs whose instances have all these traits, by the tuple of their values."""

    def key(run: Run) -> tuple[Any, ...] | None:
        traits = Traits.of(run.instance)
        values = tuple(getattr(traits, name) for name in names)
        return None if None in values else values

    return grouped(runs, key)


def label(value: tuple[int, int] | float) -> str:
    """A trait's value as the paper writes it."""
    if isinstance(value, tuple):
        return f"{value[0]}x{value[1]}"
    return f"{value * 100:.0f} %" if isinstance(value, float) else str(value)


def _others(runs: Iterable[Run]) -> Iterator[Run]:
    # A* proves only the easy cases, and to compare it with those would flatter it.
    return (run for run in runs if run.solver != "astar")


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
    others = ("partial", "infeasible", "timeout", *FAILURES)
    names = ["Runs", "Sorted", "Proven optimal", *(status.capitalize() for status in others)]
    names += ["Moves, where sorted", "Their lower bound", "Their distance, m"]
    names += ["Median time, s", "95th percentile, s", "Maximum, s", "Peak memory, MB"]
    columns = []
    for runs in by_solver.values():
        statuses = Counter(run.status for run in runs)
        peak = max(run.peak_mb or 0 for run in runs)
        counts = _counts(runs) + [statuses[status] for status in others]
        columns.append([*counts, *_totals(runs), *_times(runs), f"{peak:.0f}"])
    return markdown_table(["", *by_solver], zip(names, *columns, strict=True))


def _against(by_solver: Mapping[str, Sequence[Run]], reference: Mapping[str, Optimum]) -> str:
    names = ["With a reference", "Better", "Equal", "Worse", "Not sorted"]
    names += ["Worse while called optimal", "Bound above the reference"]
    names += ["Excess moves", "Excess distance, m"]
    columns, wrong = [], []
    for solver, runs in by_solver.items():
        known = pairs(runs, reference)
        sorting = [(run, best) for run, best in known if run.sorts]
        verdicts = Counter(compare(run, best) for run, best in sorting)
        claims = [
            r for r, best in sorting if r.proven and not r.lanes_fixed and compare(r, best) > 0
        ]
        bounds = [run for run, best in known if overclaims(run, best)]
        wrong += [f"{run.instance}, {solver}" for run in dict.fromkeys(claims + bounds)]
        columns.append(
            [
                *(len(known), verdicts[-1], verdicts[0], verdicts[1], len(known) - len(sorting)),
                *(len(claims), len(bounds)),
                _excess([(run.moves, best.moves) for run, best in sorting]),
                _excess([(run.distance, best.distance) for run, best in sorting]),
            ]
        )
    table = markdown_table(["", *by_solver], zip(names, *columns, strict=True))
    return f"{table}\n\nClaims that the reference refutes:\n\n{_listed(wrong)}" if wrong else table


def _excess(values: Sequence[tuple[float | None, float | None]]) -> str:
    known = [(ours, theirs) for ours, theirs in values if ours is not None and theirs is not None]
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
    return markdown_table([*head, "Median s", "95 % s", "Max s"], rows) if rows else ""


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
    return markdown_table(head, rows) if rows else ""


def _stacks(runs: Sequence[Run], reference: Mapping[str, Optimum]) -> str:
    rows = []
    for (tiers, stacks), group in by_traits(runs, "tiers", "stacks").items():
        known = pairs((run for run in group if run.sorts), reference)
        equal = sum(compare(run, best) == 0 for run, best in known)
        excess = _excess([(run.moves, best.moves) for run, best in known])
        rows.append([f"{tiers} x {stacks}", *_counts(group), len(known), equal, excess])
    head = ["Tiers x stacks", "Runs", "Sorted", "Proven", "Compared", "Equal", "Excess moves"]
    return markdown_table(head, rows) if rows else ""


def _detours(runs: Sequence[Run], optima: Mapping[str, Optimum]) -> str:
    comparable = [r for r, best in pairs(runs, optima) if r.sorts and best.distance is not None]
    if not comparable:
        return ""
    groups = {
        f"{label(bay)} bays, {label(fill)}": group
        for (bay, fill), group in by_traits(comparable, "bay", "fill").items()
    }
    rows = []
    for name, group in (*groups.items(), ("all", comparable)):
        known = pairs(group, optima)
        longer = [
            100 * (run.distance / best.distance - 1)
            for run, best in known
            if run.moves == best.moves and compare(run, best) > 0 and run.distance and best.distance
        ]
        rows.append(
            [
                *(name, len(known), sum(compare(run, best) == 0 for run, best in known)),
                sum((run.moves or 0) > best.moves for run, best in known),
                len(longer),
                *(f"{pick(longer):.1f} %" if longer else "-" for pick in (statistics.mean, max)),
                _excess([(run.distance, best.distance) for run, best in known]),
            ]
        )
    head = ["", "Compared", "Equal", "More moves", "Longer", "Mean if longer", "Most", "Excess, m"]
    return markdown_table(head, rows)


def _listed(lines: Sequence[str]) -> str:
    more = [f"and {len(lines) - _LISTED} more"] if len(lines) > _LISTED else []
    return "\n".join(f"- {line}" for line in (*lines[:_LISTED], *more))


def markdown_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Padded so that it reads well in a terminal too. All but the first column align right."""
    lines = [list(head), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * widths[0], *(":".rjust(width, "-") for width in widths[1:])])
    return "\n".join(
        f"| {' | '.join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])} |"
        for first, *rest in lines
    )


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of that many inches, which needs no display."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.25)
        axes.set_axisbelow(True)
    content = io.BytesIO()
    figure.savefig(content, format="png")
    write_atomically(path, content.getvalue())
