"""The figures of replayed orders, as paragraphs and tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from ..demand.history import DAY
from ..formats.text import format_duration, plural
from ..sim.payoff.figures import Payoff

Table = list[list[str]]  # a header and rows; all but the first column hold figures

SIDES = ("without the planner", "with the planner")  # of each pair in a business case

_MAX_PERIODS = 8  # rows of the table over time


def percent(share: float) -> str:
    """Return `share` as in 5 % or 12.5 %."""
    return f"{round(100 * share, 1):g} %"


def span_in_words(seconds: float) -> str:
    """Return `seconds` as in 7 days or 30 minutes, if they are a whole number of such a unit."""
    for unit, size in (("day", DAY), ("hour", 3600), ("minute", 60)):
        if seconds and not seconds % size:
            return plural(int(seconds // size), unit)
    return format_duration(seconds)


def comparison(payoffs: Mapping[str, Payoff]) -> Iterator[str | Table]:
    """Yield the paragraphs and tables that compare the `payoffs` of one fleet, by name."""
    runs = {name.replace("_", " "): payoff for name, payoff in payoffs.items()}
    first_title, *_, last_title = runs
    first, last = runs[first_title], runs[last_title]
    comparable = first.unserved == last.unserved  # to serve fewer orders is no gain
    rows = [["", *runs, "change"]]
    for figures in zip(*map(_figures, runs.values()), strict=True):
        before, after = figures[0].value, figures[-1].value
        change = ""
        if comparable and before and after is not None:
            change = f"{round(100 * (after / before - 1)):+} %"
        rows.append([figures[0].name, *map(str, figures), change])
    yield rows
    if comparable:
        yield f"The change is from {first_title} to {last_title}."
    else:
        yield "No change is given, since the runs failed to serve orders that would affect it."
    yield "Rehandles over time:"
    yield _table_over_time(runs)
    for title, payoff in runs.items():
        if payoff.why_little_sorted:
            yield f"Sorting gained little in the run {title}: {payoff.why_little_sorted}."
    for title, payoff in runs.items():
        if payoff.unserved:
            yield f"Never served in the run {title}: {'; '.join(failures(payoff))}."


class _Figure(NamedTuple):
    name: str
    value: float | None
    format: Callable[[float], str] = "{:,}".format

    def __str__(self) -> str:
        return "none" if self.value is None else self.format(self.value)


def _figures(run: Payoff) -> Iterator[_Figure]:
    has_left = run.trucks.longest > 0
    yield _Figure(f"Late trucks, of {run.trucks.count:,}", run.trucks.late)
    yield _Figure("Truck time, mean", run.trucks.mean if has_left else None, format_duration)
    yield _Figure(
        "Truck time, 95th percentile", run.trucks.p95 if has_left else None, format_duration
    )
    yield _Figure("Retrievals that had to dig", run.dug_out)
    yield _Figure("Rehandles during retrievals", run.rehandles)
    yield _Figure("Sorting moves", run.idle_moves)
    yield _Figure("Relocations in all", run.relocations)
    for name, count, seconds in (
        ("Retrieval wait, mean", run.retrievals, run.retrieval_wait.mean),
        ("Retrieval wait, 95th percentile", run.retrievals, run.retrieval_wait.p95),
        ("Delivery wait, mean", run.deliveries, run.delivery_wait.mean),
    ):
        yield _Figure(name, seconds if count else None, format_duration)
    yield _Figure("Robot time on orders", run.order_work, format_duration)
    yield _Figure("Robot time in all", run.order_work + run.idle_work, format_duration)
    yield _Figure("Honeycombing, of all slots", run.honeycombing, percent)
    yield _Figure("Deliveries that found no room", run.refused)
    yield _Figure("Dug out with no lane to go to", run.set_aside)
    yield _Figure("Orders never served", run.unserved)


def failures(payoff: Payoff) -> Iterator[str]:
    """Yield each cause of the orders that `payoff` never served, with their number."""
    if payoff.stuck:
        pallets = plural(payoff.stuck, "pallet")
        yield f"{pallets} in stock could not be reached, as behind a locked load or a closed slot"
    if missing := payoff.unserved - payoff.stuck - payoff.no_room:
        yield f"{plural(missing, 'pallet')} wanted of an article of which none was eligible"
    if payoff.no_room:
        yield f"{plural(payoff.no_room, 'pallet')} delivered found no room"


def _table_over_time(runs: Mapping[str, Payoff]) -> Table:
    periods = next(iter(runs.values())).over_time
    step = math.ceil(len(periods) / _MAX_PERIODS)
    rows = [["From", "highest fill", *runs]]
    for first in range(0, len(periods), step):
        span = slice(first, first + step)
        days, hours = divmod(round(periods[first].start / 3600), 24)
        fill = max(period.highest_fill for period in periods[span])
        row = [f"day {days}, hour {hours}" if hours else f"day {days}", f"{100 * fill:.0f} %"]
        for payoff in runs.values():
            row.append(f"{sum(period.rehandles for period in payoff.over_time[span]):,}")
        rows.append(row)
    return rows
