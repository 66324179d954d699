"""Plots of a benchmark's run times, moves and distances."""

from __future__ import annotations

import io
import statistics
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..formats.text import write_atomically
from .results import Run
from .tables import by_traits, grouped, label

_Measure = Callable[[Run], float]
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")  # Okabe and Ito's palette
_MARKERS = "os^Dv"
_SHORTEST = 1e-4  # seconds, for the logarithmic axis
_MEASURES: dict[str, tuple[str, _Measure]] = {
    "time": ("Planning time, s", lambda run: max(run.seconds or 0.0, _SHORTEST)),
    "moves": ("Moves", lambda run: run.moves or 0),
    "distance": ("Loaded distance, m", lambda run: run.distance or 0.0),
}


def write_plots(runs: Sequence[Run], folder: Path) -> None:
    """Writes into `folder`, for each measure, its spread over `runs` and its growth with size."""
    for name, (title, measure) in _MEASURES.items():
        is_time = name == "time"
        shown = [run for run in runs if (run.seconds is not None if is_time else run.sorts)]
        if shown:
            write_atomically(folder / f"{name}.png", _plot(shown, title, measure, log=is_time))


def _plot(runs: Sequence[Run], title: str, measure: _Measure, *, log: bool) -> bytes:
    from matplotlib.figure import Figure  # it is slow to load

    bays, fills = list(by_traits(runs, "bay")), list(by_traits(runs, "fill"))
    solvers = grouped(runs, lambda run: run.solver)
    rows = len(solvers) if bays else 0
    inches = max(7.0, 3.0 * len(bays)), 3.2 + 2.6 * rows
    figure = Figure(figsize=inches, dpi=110, layout="constrained")
    grid = figure.add_gridspec(1 + rows, max(1, len(bays)))
    _spread(figure.add_subplot(grid[0, :]), solvers, title, measure, log)
    first = None
    for row, (solver, own) in enumerate(solvers.items(), 1):
        for (bay,), group in by_traits(own, "bay").items():
            column = bays.index((bay,))
            axes = figure.add_subplot(grid[row, column], sharey=first)
            _growth(axes, group, fills, measure)
            axes.set(title=f"{solver}, {label(bay)} bays", yscale="log" if log else "linear")
            axes.set_ylabel(f"{title} (mean)" if column == 0 else "")
            if first is None:
                first = axes
                axes.legend(title="Fill", fontsize="small", frameon=False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.25)
        axes.set_axisbelow(True)
    content = io.BytesIO()
    figure.savefig(content, format="png")
    return content.getvalue()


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
    for (fill,), group in by_traits(runs, "fill").items():
        sizes = by_traits(group, "layout")
        style = fills.index((fill,)) % len(_COLOURS)
        axes.plot(
            [rows * cols for ((rows, cols),) in sizes],
            [statistics.mean(map(measure, own)) for own in sizes.values()],
            color=_COLOURS[style],
            marker=_MARKERS[style],
            markersize=4,
            label=label(fill),
        )
    axes.set_xlabel("Bays")
