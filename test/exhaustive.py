"""Small random warehouses, and their best plans by trying every move under the physical rules."""

import heapq
import itertools
import random
from dataclasses import replace

import networkx

from mupmp_planner.warehouse import (
    Floor,
    Layout,
    Load,
    Move,
    Position,
    Share,
    Side,
    Slot,
    StorageRules,
    Warehouse,
)
from mupmp_planner.warehouse.admission import refusal
from mupmp_planner.warehouse.layout import Bin

_FLOORS = [
    (("....", "SSSS", "SSSS"), 1, "n"),
    (("...", "SSS", "SSS", "SSS"), 1, "n"),
    (("...", "SSS"), 3, "n"),
    (("...", "SSS", "SSS"), 2, "n"),
    (("..", "SS", "SS", "SS", "SS", ".."), 1, "ns"),
    (("....", "SSS.", "SSS.", "SSS.", "...."), 1, "ns"),
    (("....", ".SSS", ".SSS"), 1, "nw"),
    (("....", ".SS#", ".SSS", ".#SS"), 1, "nw"),
    ((".....", ".S.S.", ".S.S."), 2, "n"),
]


def small_warehouse(seed, quirks=False):
    """With gaps. `quirks` adds locks, and loads that nothing may stand on."""
    rng = random.Random(seed)
    rows, tiers, sides = rng.choice(_FLOORS)
    layout = Layout(rows, tiers, tuple(side for side in Side if side.value[0] in sides))
    cells = [cell for cell in layout.bay_of if layout.approaches[cell]]
    heights, loads = dict.fromkeys(cells, 0), []
    for number in range(min(rng.randint(3, 6), len(cells) * tiers - 2)):
        cell = rng.choice([cell for cell in cells if heights[cell] < tiers])
        flags = {"locked": rng.random() < 0.1, "stackable": rng.random() > 0.2} if quirks else {}
        loads.append(Load(f"P{number}", Slot(*cell, heights[cell]), rng.randint(1, 4), **flags))
        heights[cell] += 1
    return Warehouse(layout, tuple(loads))


def ruled_warehouse(seed):
    """One open side, articles, and some of the site's rules."""
    rng = random.Random(seed)
    rows, tiers = rng.choice(
        [(("....", "SSSS", "SSSS"), 1), (("....", "SSSS"), 3), (("....", "SSSS"), 2)]
    )
    rules = StorageRules(rng.choice([None, Share.SKU, Share.BATCH]), None, rng.choice([None, 1]))
    layout, lanes, loads = Layout(rows, tiers, (Side.NORTH,), rules=rules), [0] * 4, []
    for number in range(rng.randint(3, 5)):
        col = rng.choice([c for c in range(4) if lanes[c] < tiers * (len(rows) - 1)])
        slot = Slot(len(rows) - 1 - lanes[col] // tiers, col, lanes[col] % tiers)
        lanes[col] += 1
        load = Load(f"P{number}", slot, rng.randint(1, 4), sku=rng.choice("AAB"))
        loads.append(
            replace(
                load,
                batch=rng.choice("1112"),
                max_stack=rng.choice([None, None, None, 1, 2]),
                weight_class=rng.choice([None, 1, 2]),
            )
        )
    if seed % 3:
        return Warehouse(layout, tuple(loads))
    return with_types(Warehouse(layout, tuple(loads)), rng)


def with_types(warehouse, rng):
    """Loads of two types. A list of them holds for a column or, at times, for one cell."""
    lists = {}
    for cell in warehouse.layout.bay_of:
        lists.setdefault(cell if rng.random() < 0.15 else cell[1], []).append(cell)
    choices = [("EUR",), ("IND",), ("eur", "IND"), ("EUR", "IND")]
    bins = tuple(Bin(None, tuple(cells), rng.choice(choices)) for cells in lists.values())
    loads = tuple(replace(x, type=rng.choice(["EUR", "EUR", "IND"])) for x in warehouse.loads)
    return replace(warehouse, layout=replace(warehouse.layout, bins=bins), loads=loads)


def sealed(floor):
    """Free slots with a stack before them on every side, counted from the map alone."""
    layout, count = floor.layout, 0
    for row, col in layout.bay_of:
        hindered = []
        for side in layout.sides:
            (dr, dc), (r, c), found = side.inward, (row, col), False
            while layout.kind((r := r - dr, c := c - dc)) == "S":
                found |= bool(floor.stacks.get((r, c)))
            hindered += [found] if layout.kind((r, c)) in ".<>^v" else []
        count += floor.free_slots((row, col)) if hindered and all(hindered) else 0
    return count


def divisions(warehouse):
    """Every way to cover the loads with lanes that could be no longer, as {access point: cells}."""
    layout = warehouse.layout
    points = list(layout.corridors)
    loaded = {load.slot.cell for load in warehouse.loads}
    for depths in itertools.product(*(range(len(layout.corridors[p]) + 1) for p in points)):
        lanes = {p: layout.corridors[p][:d] for p, d in zip(points, depths, strict=True) if d}
        covered = {cell for cells in lanes.values() for cell in cells}
        ahead = {
            c for p, d in zip(points, depths, strict=True) for c in layout.corridors[p][d:][:1]
        }
        if len(covered) == sum(depths) and loaded | ahead <= covered:
            yield lanes


def best_plan(warehouse, lanes, most=30, timing=None, may_seal=False):
    """The fewest moves and then the least distance that sort these lanes, or None.

    With a `timing`, it is 0 and the least time. No more slots end sealed than there were.
    """
    layout, limit = warehouse.layout, sealed(Floor(warehouse))
    aisles = networkx.DiGraph()
    for row, col in layout.cells(".,<>^v"):
        for step, against in {(0, 1): "<", (0, -1): ">", (1, 0): "^", (-1, 0): "v"}.items():
            kinds = layout.kind((row, col)), layout.kind(to := (row + step[0], col + step[1]))
            if kinds[1] in ".,<>^v" and against not in kinds:
                aisles.add_edge((row, col), to)
    cells_between = dict(networkx.all_pairs_shortest_path_length(aisles))

    def key(floor):
        return frozenset(replace(x, id="") for x in floor.loads.values())

    def in_order(floor):
        return all(
            (
                order := [
                    floor.loads[x].priority for c in cells[::-1] for x in floor.stacks.get(c, ())
                ]
            )
            == sorted(order, reverse=True)
            for cells in lanes.values()
        )

    def successors(floor):
        for out, cells in lanes.items():
            if source := next((cell for cell in cells if floor.stacks.get(cell)), None):
                load = floor.loads[floor.stacks[source][-1]]
                for into, targets in lanes.items():
                    for target in targets:
                        tier = len(floor.stacks.get(target, ()))
                        ends = Position(*load.slot, out.side), Position(*target, tier, into.side)
                        if target != source and not floor.fault(move := Move(load.id, *ends)):
                            after = Floor(floor.snapshot())
                            if not refusal(after, after.take(load.id), ends[1], may_seal=True):
                                after.put(load, ends[1].slot)
                                length = cells_between[out.cell][into.cell]
                                yield (
                                    after,
                                    (0, timing.move(layout, move)) if timing else (1, length),
                                )

    count, seen = itertools.count(), set()
    queue = [((0, 0), next(count), Floor(warehouse))]
    while queue:
        (moves, cost), _, floor = heapq.heappop(queue)
        if (state := key(floor)) not in seen and moves <= most:
            seen.add(state)
            if in_order(floor) and (may_seal or sealed(floor) <= limit):
                return moves, cost
            for after, (more, price) in successors(floor) if moves < most else ():
                heapq.heappush(queue, ((moves + more, cost + price), next(count), after))
    return None


def best_of_all(warehouse):
    best = None
    for lanes in divisions(warehouse):
        found = best_plan(warehouse, lanes, best[0] if best else 30)
        best = min(filter(None, (best, found)), default=None)
    return best
