"""A business case in words: the answer, the tables behind it, and what it assumes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import TypeVar

from ..formats.text import format_duration, plural
from ..sim.payoff.business_case import BusinessCase, FleetChoice, Prices
from ..sim.payoff.figures import Trucks
from ..sim.payoff.order_replay import CHARGE_CYCLE, Operation
from ..warehouse import Issue
from .payoff_text import SIDES, Table, failures, percent, span_in_words

_T = TypeVar("_T")

_WORST_DAYS = 5
_EPOCH = date(1970, 1, 1)  # a history in seconds from its own start begins here
_ISSUE_RULES = {
    Issue.FIFO: "the oldest batch",
    Issue.STRICT_FIFO: "the oldest pallet",
    Issue.FEFO: "the pallet that expires first",
    Issue.ANY: "whichever pallet of its article is easiest to reach",
}


def answer(case: BusinessCase) -> Iterator[str]:
    """Yield the paragraphs that answer `case`. The first is one sentence, the verdict."""
    if not case.trucks:
        yield "No truck is due after the warm-up, so there is nothing to compare."
        return
    if not case.is_conclusive:
        yield "The history has dates but no times of day, so it cannot say which trucks are late."
        yield "Below, all trucks of a day are due at midnight. Export their due times as well."
        return
    without, with_planner = case.smallest_fleets
    yield ("So far: " if case.unfinished else "") + _verdict(without, with_planner)
    yield (
        f"The target is that at most {percent(case.target)} of the {plural(case.trucks, 'truck')} "
        f"take longer than {span_in_words(case.operation.grace)}."
    )
    yield f"Without the planner, {_need(without, case.fleets)}"
    yield f"With the planner, {_need(with_planner, case.fleets)}"
    yield from _saving(case)
    yield from _cautions(case)


def _verdict(without: FleetChoice, with_planner: FleetChoice) -> str:
    robots = plural(with_planner.robots, "robot")
    needs = f"Of the fleets tried, the site needs {robots} with the planner"
    if with_planner.meets_target and not without.meets_target:
        return f"{needs}, and none is enough without it."
    if with_planner.robots < without.robots:
        return f"{needs}, and {without.robots} without it."
    if with_planner.robots > without.robots or with_planner.meets_target < without.meets_target:
        return "The planner gains nothing here: it takes more robots to meet the target."
    before, after = without.payoff.trucks.late, with_planner.payoff.trucks.late
    if after >= before:
        return "The planner gains nothing here: it saves no robot and no late truck."
    start = "No robot is saved" if without.meets_target else "No fleet meets the target"
    return f"{start}, but with {robots} the planner cuts late trucks from {before:,} to {after:,}."


def _need(fleet: FleetChoice, sizes: Iterable[int]) -> str:
    robots, late = plural(fleet.robots, "robot"), _late(fleet.payoff.trucks)
    if not fleet.meets_target:
        return f"none of the fleets tried meets it. With {robots}, the late trucks are {late}."
    text = f"the smallest fleet that meets it has {robots}, and its late trucks are {late}."
    untried = range(max((x for x in sizes if x < fleet.robots), default=0) + 1, fleet.robots)
    if len(untried) > 1:
        return f"{text} Fleets of {untried[0]} to {untried[-1]} were not tried, and may do."
    return f"{text} A fleet of {untried[0]} was not tried, and may do." if untried else text


def _saving(case: BusinessCase) -> Iterator[str]:
    def change(amount: float) -> str:
        return f"{abs(amount):,.0f} {'less' if amount > 0 else 'more'}" if amount else "the same"

    if not (saving := case.saving):
        return
    before = case.pair(saving.robots_without)[0].trucks.late
    after = case.pair(saving.robots_with)[1].trucks.late
    yield (
        f"At your prices, a year costs {change(saving.total)} with the planner and "
        f"{plural(saving.robots_with, 'robot')} than without it and {saving.robots_without}. Those "
        "are the cheapest fleets that meet the target, or the largest where none does. The robots "
        f"cost {change(saving.robots)}. The late trucks cost {change(saving.late_trucks)}, which "
        f"rests on {after:,} against {before:,} in {plural(case.working_days[0], 'working day')}; "
        "a difference of a few may be chance."
    )


def _cautions(case: BusinessCase) -> Iterator[str]:
    sizes = list(case.fleets)
    if case.unfinished:
        missing = ", ".join(map(str, case.unfinished))
        yield f"The sweep was interrupted. These fleet sizes are missing: {missing}."
    if no_gain := [str(x) for x in sizes if _gain(case, x) <= 0 and len(sizes) > 1]:
        yield f"The planner gains no truck with these fleet sizes: {', '.join(no_gain)}."
    for side, fleet in zip(SIDES, case.smallest_fleets, strict=True):
        if fleet.payoff.unserved:
            yield f"Never served {side}: {'; '.join(failures(fleet.payoff))}."
        if aside := fleet.payoff.set_aside:
            yield (
                f"The hall was too full {side}: {plural(aside, 'pallet')} had to be dug out with "
                "no lane to go to, and waited at a door."
            )
        if short := fleet.payoff.trucks.late_for_stock:
            yield (
                f"Of the late trucks {side}, {short:,} waited for a pallet that was not yet in "
                "stock or was on hold. More robots do little for those."
            )
    if reason := case.smallest_fleets[1].payoff.why_little_sorted:
        yield f"Sorting gained little: {reason}."
    if not case.operation.issue:
        yield "No issue rule was given, so any pallet could serve an order, and none was advised."


def _gain(case: BusinessCase, robots: int) -> int:
    without, with_planner = case.pair(robots)
    return without.trucks.late - with_planner.trucks.late


def _late(trucks: Trucks) -> str:
    return f"{trucks.late:,} ({percent(trucks.late_share)})"


def _time(seconds: float) -> str:
    return format_duration(seconds) if seconds else "none"  # no truck got all its pallets


def headline(case: BusinessCase) -> str:
    """Return two lines that say what was replayed for `case`."""
    stream, operation, settings = case.stream, case.operation, case.operation.settings
    *smaller, largest = case.fleets
    fleets = "".join(f"{robots}, " for robots in smaller) + plural(largest, "robot")
    kept = f" of which {settings.keep_free} kept free" if settings.spare_robots else ""
    rule = f"issue by {operation.issue}" if operation.issue else f"{operation.put_away} put-away"
    return (
        f"{plural(len(stream.orders), 'order')} in {format_duration(stream.span)}, {fleets}{kept}, "
        f"{rule}, retrievals known {format_duration(operation.look_ahead)} ahead\n"
        f"A truck is late after {span_in_words(operation.grace)}, robots charge for "
        f"{percent(operation.charging)} of the time, and a warm-up of "
        f"{span_in_words(operation.warm_up_of(stream))} is left out."
    )


def fleet_table(case: BusinessCase) -> Table:
    """Return the late trucks and the trucks' times for each fleet of `case`."""
    return _side_by_side(
        ["Robots"],
        (([str(robots)], case.pair(robots)) for robots in case.fleets),
        {
            "Late": lambda run: _late(run.trucks),
            "Mean": lambda run: _time(run.trucks.mean),
            "95th pct.": lambda run: _time(run.trucks.p95),
        },
    )


def cost_table(case: BusinessCase) -> Table:
    """Return the moves and the room that each fleet of `case` uses."""
    return _side_by_side(
        ["Robots"],
        (([str(robots)], case.pair(robots)) for robots in case.fleets),
        {
            "Relocations": lambda run: f"{run.relocations:,}",
            "Honeycombing": lambda run: percent(run.honeycombing),
            "No room": lambda run: f"{run.refused:,}",
        },
    )


def worst_days(case: BusinessCase, robots: int) -> Table:
    """Return the days of `case` with the most late trucks either way, given so many `robots`."""
    days = list(zip(*(run.days for run in case.pair(robots)), strict=True))
    days.sort(key=lambda pair: max((x.trucks.late, x.trucks.longest) for x in pair), reverse=True)
    return _side_by_side(
        ["Day", "Trucks"],
        (
            ([_day_name(date.fromisoformat(pair[0].date)), f"{pair[0].trucks.count:,}"], pair)
            for pair in days[:_WORST_DAYS]
        ),
        {
            "Late": lambda day: f"{day.trucks.late:,}",
            "Longest": lambda day: _time(day.trucks.longest),
            "Rehandles": lambda day: f"{day.rehandles:,}",
        },
    )


def _side_by_side(
    titles: list[str],
    rows: Iterable[tuple[list[str], Sequence[_T]]],
    figures: Mapping[str, Callable[[_T], str]],
) -> Table:
    """Each row has its cells under `titles`, then each figure without the planner and with it."""
    header = titles + [title for name in figures for title in (f"{name} without", "with")]
    body = (cells + [text(x) for text in figures.values() for x in pair] for cells, pair in rows)
    return [header, *body]


def _day_name(day: date) -> str:
    return f"day {(day - _EPOCH).days}" if day.year <= _EPOCH.year + 1 else f"{day:%a} {day}"


def assumptions(case: BusinessCase) -> Iterator[tuple[str, str]]:
    """Yield each thing that `case` assumes: a title, and some sentences."""
    yield "History", _history(case)
    yield "Trucks", _trucks(case)
    yield "Hall", _hall(case)
    yield "Robots", _robots(case.operation)
    yield "Issue rule", f"An order gets {_ISSUE_RULES[case.operation.issue or Issue.ANY]}."
    yield "Without the planner", _without_planner(case.operation)
    yield "With the planner", _with_planner(case.operation)
    if case.prices:
        yield "Prices", _prices(case.prices, *case.working_days)


def _history(case: BusinessCase) -> str:
    stream, orders = case.stream, case.stream.orders
    first, last = (_day_name(stream.day(orders[n].time)) for n in (0, -1))
    outbound = sum(order.retrieval for order in orders)
    warm_up = "There is no warm-up, so the figures depend on how tidy that stock is."
    if seconds := case.operation.warm_up_of(stream):
        warm_up = f"The figures leave out a warm-up of {span_in_words(seconds)}."
    return (
        f"From {first} to {last}, the site got {plural(len(orders) - outbound, 'pallet')} and was "
        f"asked for {outbound:,}. Every run replays them once, from the same first stock. "
        f"{warm_up} This is a simulation, and a difference of a few trucks may be chance."
    )


def _trucks(case: BusinessCase) -> str:
    named = "Where the history names none, the pallets for one time and door are one truck."
    if all(order.truck for order in case.stream.orders if order.retrieval):
        named = "The history names them."
    return (
        f"{named} A truck's time runs from its due time until its last pallet is at the door, and "
        f"nothing is fetched earlier. It is late after {span_in_words(case.operation.grace)}, or "
        "if it never gets all its pallets."
    )


def _hall(case: BusinessCase) -> str:
    layout, orders = case.layout, case.stream.orders
    depths = sorted(map(len, layout.lanes.values())) or [0]
    deep = f"{depths[0]} to {depths[-1]}" if depths[0] < depths[-1] else depths[0]
    fullest = max(period.highest_fill for period in case.smallest_fleets[0].payoff.over_time)
    lines, doors = (len({x.dock for x in orders if x.retrieval is out}) for out in (False, True))
    return (
        f"It has {plural(len(layout.lanes), 'lane')}, {deep} stacks deep, and is up to "
        f"{fullest * 100:.0f} % full. Pallets come in at {plural(lines, 'place')} and leave by "
        f"{plural(doors, 'door')}. A delivery that finds no room waits for it. A dug-out pallet "
        "that finds none is set down at the door, and leaves from there in its turn."
    )


def _robots(operation: Operation) -> str:
    pace, charging = operation.settings, "They never stop to charge, so a real fleet is larger."
    if operation.charging:
        charging = (
            f"Each is away for {percent(operation.charging)} of the time, to charge. They take "
            f"turns, about every {CHARGE_CYCLE / 3600:.0f} hours, however busy the site is."
        )
    return (
        f"They drive {pace.speed:g} m/s in aisles and {pace.lane_speed:g} m/s in lanes, and take "
        f"{format_duration(pace.handling)} to pick or to drop. {charging} The oldest order, in or "
        "out, gets the nearest free robot. One robot is in a lane at a time. They never hinder "
        "each other in aisles or at doors, and nothing fails."
    )


def _without_planner(operation: Operation) -> str:
    empty = "to the nearest empty lane, else " if operation.put_away == "careful" else ""
    return (
        f"A pallet goes to a lane that ends in its batch, else {empty}to the nearest with room. "
        "What is in an order's way is moved while its truck waits."
    )


def _with_planner(operation: Operation) -> str:
    settings, who = operation.settings, "While the whole fleet is idle, robots move"
    if settings.spare_robots:
        who = f"The free robots beyond {settings.keep_free} move"
    notice = span_in_words(operation.look_ahead)
    text = f"Orders are known {notice} before they are due. {who} what is in their way."
    if operation.issue:
        text += (
            " Every pallet is put away as advised. A batch and its size are known "
            f"{span_in_words(operation.plan_ahead)} before its first pallet."
        )
    return text


def _prices(prices: Prices, days: int, days_a_year: int) -> str:
    return (
        f"You gave {prices.robot:,.13g} a year for a robot and {prices.late_truck:,.13g} for a "
        f"late truck. The late trucks of {plural(days, 'working day')} are scaled to a year of "
        f"{days_a_year}. The cost of installing and running the planner is not counted."
    )
