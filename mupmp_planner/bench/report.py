"""A benchmark's report: its tables as Markdown, its comparison with known optima, and its plots."""

from __future__ import annotations

import math
import re
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..formats.text import first_few, prefix_errors, write_atomically
from ..formats.values import integer, number
from ..formats.wms.columns import Columns
from ..formats.wms.table import Table
from .instances import Traits
from .runs import FAILURES, Run

REFERENCE = Columns(
    {
        "instance": "instancename | file filename",
        "moves": "fewestmoves leastmoves optimalmoves | optimum",
        "distance": "leastdistance optimaldistance distancem",
    },
    needed=("instance", "moves"),
    flag="--reference-column",
    sums=("moves", "distance"),
)
_TOLERANCE = 1e-6  # metres
_Measure = Callable[[Run], float]
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")  # Okabe and Ito's palette
_MARKERS = "os^Dv"
_SHORTEST = 1e-4  # seconds, for the logarithmic axis
_MEASURES: dict[str, tuple[str, _Measure]] = {
    "time": ("Planning time, s", lambda run: max(run.seconds or 0.0, _SHORTEST)),
    "moves": ("Moves", lambda run: run.moves or 0),
    "distance": ("Loaded distance, m", lambda run: run.distance or 0.0),
}


@dataclass(frozen=True)
class Optimum:
    """The fewest moves for an instance, and the least distance with them if that is known."""

    moves: int
    distance: float | None = None


def read_reference(path: Path, given: Mapping[str, str] | None = None) -> dict[str, Optimum]:
    """Returns the optima by instance in the table at `path`. `given` names columns by role.

    Raises InputError for a bad table.
    """
    optima: dict[str, Optimum] = {}
    with prefix_errors(path):
        for row in Table(path, REFERENCE, given):
            name, moves = row.code("instance", required=True), row.get("moves", integer)
            distance = row.get("distance", _metres)
            for role, value in (("moves", moves), ("distance", distance)):
                if value is not None and value < 0:
                    row.fault(f"must be 0 or more, not {value}", role)
            if moves is not None:
                optimum = Optimum(moves, distance)
                if optima.setdefault(name, optimum) != optimum:
                    row.fault("is listed before, with another optimum", "instance")
    return optima


def _metres(cell: str) -> float:
    """With a decimal comma too, unless that could be one between thousands."""
    return number(re.sub(r",(?!\d{3}$)", ".", cell))


def _compare_with(run: Run, optimum: Optimum) -> int:
    """Returns -1, 0 or 1 as a `run` that sorts is better than `optimum`, equal or worse."""
    assert run.moves is not None and run.distance is not None
    if run.moves != optimum.moves:
        return 1 if run.moves > optimum.moves else -1
    if optimum.distance is None or math.isclose(run.distance, optimum.distance, abs_tol=_TOLERANCE):
        return 0
    return 1 if run.distance > optimum.distance else -1


def _bound_is_refuted(run: Run, optimum: Optimum) -> bool:
    """Returns whether `run` claims a bound for all lanes that lies above `optimum`."""
    if run.lanes_fixed or run.moves_bound is None:
        return run.status == "infeasible" and not run.lanes_fixed
    return run.moves_bound > optimum.moves or (
        run.moves_bound == optimum.moves
        and optimum.distance is not None
        and (run.distance_bound or 0.0) > optimum.distance + _TOLERANCE
    )


def _proven_optima(runs: Iterable[Run], lanes_fixed: bool) -> dict[str, Optimum]:
    """Returns the optima that `runs` prove: on step 1's lanes if `lanes_fixed`, else on any."""
    return {
        run.instance: Optimum(run.moves, run.distance)
        for run in runs
        if run.proven and run.lanes_fixed == lanes_fixed and run.moves is not None
    }


def _with_optima(runs: Iterable[Run], optima: Mapping[str, Optimum]) -> list[tuple[Run, Optimum]]:
    """Returns those of `runs` whose instance is in `optima`, each with its optimum."""
    return [(run, optima[run.instance]) for run in runs if run.instance in optima]


def report(runs: Sequence[Run], reference: Mapping[str, Optimum] | None = None) -> str:
    """Returns the paper's tables for `runs`, and a comparison with the optima in `reference`."""
    by_solver = _grouped(runs, lambda run: run.solver)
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
        ("on the same lanes", _proven_optima(others, lanes_fixed=True)),
        ("on any lanes", {**(reference or {}), **_proven_optima(runs, lanes_fixed=False)}),
    ):
        sections.append((f"A* distance against the optimum {title}", _detours(astar, optima)))
    failed = [f"{x.instance}, {x.solver}: {x.reason}" for x in runs if x.status in FAILURES]
    sections.append(("Failed runs", _listed(failed)))
    return "\n\n".join(f"## {title}\n\n{body}" for title, body in sections if body)


def _grouped(runs: Iterable[Run], key: Callable[[Run], Any]) -> dict[Any, list[Run]]:
    """Returns `runs` by ascending `key`, without those whose key is None."""
    groups: dict[Any, list[Run]] = {}
    for run in runs:
        if (value := key(run)) is not None:
            groups.setdefault(value, []).append(run)
    return dict(sorted(groups.items()))


def _by_traits(runs: Iterable[Run], *names: str) -> dict[Any, list[Run]]:
    """Returns the `runs` whose instances have all the traits `names`, by the tuple of values."""

    def key(run: Run) -> tuple[Any, ...] | None:
        traits = Traits.of(run.instance)
        values = tuple(getattr(traits, name) for name in names)
        return None if None in values else values

    return _grouped(runs, key)


def _label(value: tuple[int, int] | float) -> str:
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
        known = _with_optima(runs, reference)
        solved = [(run, best) for run, best in known if run.sorts]
        verdicts = Counter(_compare_with(run, best) for run, best in solved)
        worse = (run for run, best in solved if _compare_with(run, best) > 0)
        false_optima = [run for run in worse if run.proven and not run.lanes_fixed]
        false_bounds = [run for run, best in known if _bound_is_refuted(run, best)]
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
        [f"{field.name} {_label(value)}", *_counts(group), *_totals(group), *_times(group)]
        for field in fields(Traits)
        if field.name not in ("seed", "stacks")
        for (value,), group in _by_traits(runs, field.name).items()
    ]
    head = ["", "Runs", "Sorted", "Proven", "Moves", "Bound", "Distance"]
    return _markdown_table([*head, "Median s", "95 % s", "Max s"], rows)


def _grid(runs: Sequence[Run]) -> str:
    """The paper's tables of solved and of proven instances, in one."""
    columns = list(_by_traits(runs, "priorities", "fill"))
    rows = []
    for (bay, layout), group in _by_traits(runs, "bay", "layout").items():
        cells = {
            key: _counts(cell) for key, cell in _by_traits(group, "priorities", "fill").items()
        }
        counts = [cells.get(column, [0, 0, 0]) for column in columns]
        texts = [f"{done} / {proven}" if count else "" for count, done, proven in counts]
        rows.append([_label(bay), _label(layout), len(group), *texts])
    head = ["Bay", "Layout", "Runs", *(f"{_label(fill)}, {top}" for top, fill in columns)]
    return _markdown_table(head, rows)


def _stacks(runs: Sequence[Run], reference: Mapping[str, Optimum]) -> str:
    rows = []
    for (tiers, stacks), group in _by_traits(runs, "tiers", "stacks").items():
        known = _with_optima((run for run in group if run.sorts), reference)
        equal = sum(_compare_with(run, best) == 0 for run, best in known)
        excess = _excess(known, "moves")
        rows.append([f"{tiers} x {stacks}", *_counts(group), len(known), equal, excess])
    head = ["Tiers x stacks", "Runs", "Sorted", "Proven", "Compared", "Equal", "Excess moves"]
    return _markdown_table(head, rows)


def _detours(runs: Sequence[Run], optima: Mapping[str, Optimum]) -> str:
    known = _with_optima(runs, optima)
    comparable = [run for run, best in known if run.sorts and best.distance is not None]
    if not comparable:
        return ""
    groups = {
        f"{_label(bay)} bays, {_label(fill)}": group
        for (bay, fill), group in _by_traits(comparable, "bay", "fill").items()
    }
    rows = []
    for name, group in (*groups.items(), ("all", comparable)):
        known = _with_optima(group, optima)
        equal = sum(_compare_with(run, best) == 0 for run, best in known)
        more_moves = sum((run.moves or 0) > best.moves for run, best in known)
        longer = [  # per cent
            100 * (run.distance / best.distance - 1)
            for run, best in known
            if run.moves == best.moves and _compare_with(run, best) > 0
            if run.distance and best.distance
        ]
        mean, most = (f"{pick(longer):.1f} %" if longer else "-" for pick in (statistics.mean, max))
        excess = _excess(known, "distance")
        rows.append([name, len(known), equal, more_moves, len(longer), mean, most, excess])
    head = ["", "Compared", "Equal", "More moves", "Longer", "Mean if longer", "Most", "Excess, m"]
    return _markdown_table(head, rows)


def _listed(lines: Sequence[str]) -> str:
    return "\n".join(f"- {line}" for line in first_few(lines))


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


def write_plots(runs: Sequence[Run], folder: Path) -> None:
    """Writes into `folder`, for each measure, its spread over `runs` and its growth with size."""
    for name, (title, measure) in _MEASURES.items():
        is_time = name == "time"
        shown = [run for run in runs if (run.seconds is not None if is_time else run.sorts)]
        if shown:
            write_atomically(folder / f"{name}.png", _plot(shown, title, measure, log=is_time))


def _plot(runs: Sequence[Run], title: str, measure: _Measure, *, log: bool) -> bytes:
    from matplotlib.figure import Figure  # it is slow to load

    from ..view.pictures import file_content

    bays, fills = list(_by_traits(runs, "bay")), list(_by_traits(runs, "fill"))
    solvers = _grouped(runs, lambda run: run.solver)
    rows = len(solvers) if bays else 0
    inches = max(7.0, 3.0 * len(bays)), 3.2 + 2.6 * rows
    figure = Figure(figsize=inches, dpi=110, layout="constrained")
    grid = figure.add_gridspec(1 + rows, max(1, len(bays)))
    _spread(figure.add_subplot(grid[0, :]), solvers, title, measure, log)
    first = None
    for row, (solver, own) in enumerate(solvers.items(), 1):
        for (bay,), group in _by_traits(own, "bay").items():
            column = bays.index((bay,))
            axes = figure.add_subplot(grid[row, column], sharey=first)
            _growth(axes, group, fills, measure)
            axes.set(title=f"{solver}, {_label(bay)} bays", yscale="log" if log else "linear")
            axes.set_ylabel(f"{title} (mean)" if column == 0 else "")
            if first is None:
                first = axes
                axes.legend(title="Fill", fontsize="small", frameon=False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.25)
        axes.set_axisbelow(True)
    return file_content(figure, "png")


def _spread(
    axes: Any, solvers: dict[str, list[Run]], title: str, measure: _Measure, log: bool
) -> None:
    for colour, (solver, runs) in zip(_COLOURS, solvers.items(), strict=False):
        values = sorted(map(measure, runs))
        counts = range(len(values) + 1)
        axes.step([values[0], *values], counts, where="post", color=colour, label=solver)
    axes.set(xlabel=title, xscale="log" if log else "linear")
    axes.set_ylabel("Runs within that" if log else "Sorted within that")
    axes.legend(frameon=False)


def _growth(axes: Any, runs: Sequence[Run], fills: list[tuple[float]], measure: _Measure) -> None:
    for (fill,), group in _by_traits(runs, "fill").items():
        sizes = _by_traits(group, "layout")
        style = fills.index((fill,)) % len(_COLOURS)
        axes.plot(
            [rows * cols for ((rows, cols),) in sizes],
            [statistics.mean(map(measure, own)) for own in sizes.values()],
            color=_COLOURS[style],
            marker=_MARKERS[style],
            markersize=4,
            label=_label(fill),
        )
    axes.set_xlabel("Bays")
