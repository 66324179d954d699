"""The plot of two replays of the same orders."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..demand.history import DAY
from ..sim.payoff.figures import waits
from ..sim.payoff.order_replay import Record

_WITHOUT, _WITH, _IDLE = "#d55e00", "#0072b2", "#009e73"  # from Okabe and Ito's palette


def payoff_plot(without: Record, sorting: Record, kind: str) -> bytes:
    """A "png" or "svg": the extra moves over time, and how long retrievals wait."""
    figure = Figure(figsize=(10, 3.6), dpi=100, layout="constrained")
    moves, waiting = figure.subplots(1, 2)
    start, end = (without.tickets[index].order.time for index in (0, -1))
    for record, name, colour in ((without, "without", _WITHOUT), (sorting, "with", _WITH)):
        times = [t.finished or end for t in record.tickets for _ in range(t.rehandles)]
        _count(moves, times, start, end, color=colour, label=f"Rehandles {name} sorting")
        minutes = np.array(waits(record, True) or [0.0]) / 60
        shares = np.linspace(0, 100, 401)
        waiting.plot(np.percentile(minutes, shares), shares, color=colour, label=f"{name} sorting")
    _count(moves, sorting.idle_moves, start, end, color=_IDLE, ls="--", label="Moves in idle time")
    moves.set(xlabel="Days from the first order", ylabel="Moves so far")
    waiting.set(xlabel="Minutes from a retrieval order to the dock", ylabel="% served by then")
    moves.set_ylim(0, 1.35 * moves.get_ylim()[1])  # room for the legend
    waiting.set_xlim(left=0)
    for axes, corner in ((moves, "upper left"), (waiting, "lower right")):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.legend(frameon=False, loc=corner)
    content = io.BytesIO()
    figure.savefig(content, format=kind)
    return content.getvalue()


def _count(axes: Any, times: Sequence[float], start: float, end: float, **style: Any) -> None:
    moments = np.linspace(start, max([end, *times]), 1000)
    axes.plot((moments - start) / DAY, np.searchsorted(np.sort(times), moments, "right"), **style)
