"""The picture of several replays of the same orders."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..demand.history import DAY
from ..sim.payoff.figures import Payoff
from .pictures import file_content

# From Okabe and Ito's palette. The dashes keep a line in sight that lies on another.
_STYLES: dict[str, dict[str, Any]] = {
    "without_sorting": {"color": "#d55e00", "linewidth": 2.4},
    "with_sorting": {"color": "#0072b2", "linestyle": "--"},
    "with_advice": {"color": "#cc79a7", "linestyle": "-."},
    "with_both": {"color": "#009e73"},
}
_TITLES = (
    "Rehandles so far",
    "Relocations so far: rehandles and sorting",
    "Slots in use, %",
    "Mean wait of a retrieval, minutes",
    "Retrievals served by then, %",
    "Robot hours so far",
)


def comparison_plot(payoffs: Mapping[str, Payoff], kind: str) -> bytes:
    """Return charts of the named `payoffs` over time, as a file of `kind` "png" or "svg"."""
    figure = Figure(figsize=(11, 6.2), dpi=100, layout="constrained")
    rehandles, relocations, fill, wait, served, hours = panels = figure.subplots(2, 3).ravel()
    for name, payoff in payoffs.items():
        periods, style = payoff.over_time, _STYLES[name]
        days = [period.start / DAY for period in periods]
        series = (
            (rehandles, accumulate(period.rehandles for period in periods)),
            (relocations, accumulate(period.relocations for period in periods)),
            (fill, (100 * period.fill for period in periods)),
            (wait, (period.retrieval_wait / 60 or math.nan for period in periods)),
            (hours, accumulate(period.robot_hours for period in periods)),
        )
        for axes, values in series:
            dotted = axes is wait or len(days) == 1  # a period without retrievals is a gap
            axes.plot(days, list(values), marker="." if dotted else "", markersize=4, **style)
            axes.set_xlabel("Days from the first order")
        minutes = [seconds / 60 for seconds in payoff.wait_percentiles[:-1]]
        served.plot(minutes, range(len(minutes)), label=name.replace("_", " "), **style)
    served.set_xlabel("Minutes from the order to the dock")
    served.set_xlim(left=0)
    for axes, title in zip(panels, _TITLES, strict=True):
        axes.set_title(title, loc="left", fontsize=11)
        axes.set_ylim(0, max(1.0, axes.get_ylim()[1]))
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    fill.set_ylim(0, 100)
    figure.legend(frameon=False, loc="outside upper center", ncols=len(payoffs))
    return file_content(figure, kind)
