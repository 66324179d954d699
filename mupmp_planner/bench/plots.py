"""Plots of a benchmark's run times, moves and distances."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .results import Run
from .tables import COLOURS, by_traits, grouped, label, new_figure, save_figure

_MARKERS = "os^Dv"
_SHORTEST = 1e-4  # seconds, for the logarithmic axis
_MEASURES: dict[str, tuple[str, Callable[[Run], float]]] = {
    "time": ("Planning time, s", lambda run: max(run.seconds or 0.0, _SHORTEST)),
    "moves": ("Moves", lambda run: run.moves or 0),
    "distance": ("Loaded distance, m", lambda run: run.distance or 0.0),
}


def write_plots(runs: Sequence[Run], folder: Path) -> list[Path]:
    """For each measure, its spread over all instances, and its growth as in the paper."""
    paths = []
    for name, (title, measure) in _MEASURES.items():
        timed = name == "time"
        shown = [run for run in runs if (run.seconds is not None if timed else run.sorts)]
        if not shown:
            continue
        sized = list(by_traits(shown, "bay"))
        solvers = grouped(shown, lambda run: run.solver)
        rows = len(solvers) if sized else 0
        figure = new_figure(max(7.0, 3.0 * len(sized)), 3.2 + 2.6 * rows)
        grid = figure.add_gridspec(1 + rows, max(1, len(sized)))
        _spread(figure.add_subplot(grid[0, :]), solvers, title, measure, timed)
        fills = list(by_traits(shown, "fill"))
        first = None
        for row, (solver, own) in enumerate(solvers.items(), 1):
            for (bay,), group in by_traits(own, "bay").items():
                axes = figure.add_subplot(grid[row, sized.index((bay,))], sharey=first)
                _growth(axes, group, fills, measure)
                axes.set(title=f"{solver}, {label(bay)} bays", yscale="log" if timed else "linear")
                axes.set_ylabel(f"{title} (mean)" if (bay,) == sized[0] else "")
                if first is None:
                    first = axes
                    axes.legend(title="Fill", fontsize="small", frameon=False)
        paths.append(folder / f"{name}.png")
        save_figure(figure, paths[-1])
    return paths


def _spread(
    axes: Any, solvers: dict[str, list[Run]], title: str, measure: Callable[[Run], float], log: bool
) -> None:
    for colour, (solver, runs) in zip(COLOURS, solvers.items(), strict=False):
        values = sorted(map(measure, runs))
        counts = range(len(values) + 1)
        axes.step([values[0], *values], counts, where="post", color=colour, label=solver)
    axes.set(xlabel=title, xscale="log" if log else "linear")
    axes.set_ylabel("Runs within that" if log else "Sorted within that")
    axes.legend(frameon=False)


def _growth(
    axes: Any, runs: Sequence[Run], fills: list[tuple[float]], measure: Callable[[Run], float]
) -> None:
    for (fill,), group in by_traits(runs, "fill").items():
        sizes = by_traits(group, "layout")
        style = fills.index((fill,)) % len(COLOURS)
        axes.plot(
            [rows * cols for ((rows, cols),) in sizes],
            [statistics.mean(map(measure, own)) for own in sizes.values()],
            color=COLOURS[style],
            marker=_MARKERS[style],
            markersize=4,
            label=label(fill),
        )
    axes.set_xlabel("Bays")
