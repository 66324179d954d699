"""Tiny warehouses, and their best plans by trying every physical move."""

import heapq
import itertools
import random
from dataclasses import replace

from exhaustive import with_types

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
    is_sorted,
)
from mupmp_planner.warehouse.admission import refusal
from mupmp_planner.warehouse.sealing import sealed_count

_FLOORS = [
    ((".....", ".SSS.", ".SSS.", "....."), 1),
    (("....", ".SS.", ".SS.", "...."), 2),
    (("....", ".#S.", ".SS.", "...."), 2),
    ((".....", ".S.S.", ".S.S.", ".S.S.", "....."), 1),
    ((".>>>.", ".SSS.", ".SSS.", ".<<<."), 1),
    ((".....", ".SSS.", ".SS#.", ".S#S.", "....."), 1),
]
_DEEP_FLOORS = [
    (("...", "SSS", "SSS", "SSS"), 1),
    ((">>>>v", "^SSSv", "^SSSv", "^SSSv", "^<<<<"), 1),
    (("..", "SS", "SS", "SS"), 2),
]


def tiny_warehouse(seed, quirks=False):
    """One that is not sorted. `quirks` adds locks, loads that bear none, and the site's rules."""
    rng = random.Random(seed)
    while True:
        rows, tiers = rng.choice(_FLOORS)
        rules = StorageRules()
        if quirks:
            rules = StorageRules(rng.choice([None, Share.SKU]), None, rng.choice([None, None, 1]))
        layout = Layout(
            rows, tiers, tuple(rng.sample(list(Side), rng.choice([2, 2, 3]))), rules=rules
        )
        heights, loads = {cell: 0 for cell in layout.bay_of if layout.approaches[cell]}, []
        for number in range(min(rng.randint(4, 5), len(heights) * tiers - 1)):
            cell = rng.choice([cell for cell in heights if heights[cell] < tiers])
            terms = {
                "locked": rng.random() < 0.1,
                "stackable": rng.random() > 0.15,
                "sku": rng.choice("AAB"),
                "weight_class": rng.choice([None, 0, 1]),
                "max_stack": rng.choice([None, None, None, 1]),
            }
            slot, priority = Slot(*cell, heights[cell]), rng.randint(1, 3)
            loads.append(Load(f"P{number}", slot, priority, **(terms if quirks else {})))
            heights[cell] += 1
        if not is_sorted(warehouse := Warehouse(layout, tuple(loads))):
            return with_types(warehouse, rng) if quirks and seed % 3 == 0 else warehouse


def gapped_warehouse(seed):
    """One open side and loads anywhere, so that most begin with sealed slots. It is not sorted."""
    rng = random.Random(seed)
    rows, tiers = rng.choice(_DEEP_FLOORS)
    layout = Layout(rows, tiers, (Side.NORTH,))
    while True:
        heights, loads = dict.fromkeys(layout.bay_of, 0), []
        for number in range(rng.randint(3, 5)):
            cell = rng.choice([cell for cell in heights if heights[cell] < tiers])
            slot = Slot(*cell, heights[cell])
            loads.append(Load(f"P{number}", slot, rng.randint(1, 4), stackable=rng.random() > 0.2))
            heights[cell] += 1
        if not is_sorted(warehouse := Warehouse(layout, tuple(loads))):
            return warehouse


def _moves(floor):
    layout = floor.layout
    for cell, side in itertools.product(layout.bay_of, Side):
        if not (stack := floor.stacks.get(cell)):
            continue
        name, source = stack[-1], Position(*cell, len(stack) - 1, side)
        if floor.pick_fault(name, source):
            continue
        load = floor.take(name)
        targets = [
            target
            for other, into in itertools.product(layout.bay_of, Side)
            if other != cell
            and not floor.drop_fault(
                target := Position(*other, len(floor.stacks.get(other, ())), into)
            )
            and not refusal(floor, load, target, may_seal=True)
        ]
        floor.put(load, source.slot)
        yield from (move for to in targets if not floor.fault(move := Move(name, source, to)))


def best_physical(warehouse, cost):
    """Whether the best plan seals, its moves if they count, and its cost. None if there is none."""
    layout, allowed, sealing = warehouse.layout, sealed_count(Floor(warehouse)), None
    order, done = itertools.count(), set()
    queue = [(0, 0, next(order), Floor(warehouse).loads)]
    while queue:
        moves, spent, _, loads = heapq.heappop(queue)
        key = frozenset(_kind(load) for load in loads.values())
        if key in done:
            continue
        done.add(key)
        floor = Floor(state := Warehouse(layout, tuple(loads.values())))
        if is_sorted(state):
            if sealed_count(floor) <= allowed:
                return False, moves, spent
            sealing = sealing or (True, moves, spent)
        for move in list(_moves(floor)):
            after = loads | {move.load: replace(loads[move.load], slot=move.target.slot)}
            value = moves + cost.counts_moves, spent + cost.of(layout, move)
            heapq.heappush(queue, (*value, next(order), after))
    return sealing


def _kind(load):
    return replace(load, id="")
