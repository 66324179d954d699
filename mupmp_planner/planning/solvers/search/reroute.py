"""Fewer and shorter moves for a plan that sorts a lot, by routing its loads anew."""

from __future__ import annotations

import random

import numpy as np

from ...clock import Clock
from . import reroute_kernel as kernel
from .compiled import PLAIN
from .lot import Lot
from .reroute_kernel import FIELDS

_STAGES = 16  # of cooling
_HEAT = 4.0  # a change may add up to so many times the length of a mean move, at first
_BETWEEN_CHECKS = 100_000  # kernel steps in plain Python


def reroute(lot: Lot, effort: float, chance: random.Random, clock: Clock) -> None:
    """Anneal the lot's best plan, if that leaves nothing blocking."""
    if lot.value.blocking or not lot.steps:
        return
    form = lot.form
    regs, *_ = floor = _packed(lot)
    plan = _with_loads(lot)
    best = plan.copy()
    regs[kernel.COST] = regs[kernel.LEAST] = kernel.MOVE * lot.value.moves + lot.value.distance
    regs[kernel.SEED] = chance.getrandbits(31)
    arguments = tuple(map(form.view, floor)), *map(form.view, (plan, plan.copy(), best))
    heat = 16 * _HEAT * lot.value.distance / lot.value.moves
    stride = _BETWEEN_CHECKS * (1 if form is PLAIN else 100)
    try:
        while plan[0] and (done := int(regs[kernel.EFFORT])) < effort:
            clock.check()
            regs[kernel.HEAT] = heat * (1 - (stage := int(_STAGES * done / effort) + 1) / _STAGES)
            form.anneal(*arguments, min(done + stride, int(effort * stage / _STAGES) + 1))
    finally:
        moves = best[1 : 3 * best[0] + 1].reshape(-1, 3).tolist()
        lot.keep([(source, target) for _, source, target in moves])


def _packed(lot: Lot) -> kernel.Floor:
    count = len(lot.lanes)
    walls = np.cumsum([0, *(lane.capacity + 1 for lane in lot.lanes)])
    lanes = np.zeros((count, FIELDS), np.int64)
    lanes[:, kernel.WALL] = FIELDS * walls[:-1]
    levels = np.zeros((walls[-1], FIELDS), np.int64)
    for lane, wall in zip(lot.lanes, walls, strict=False):
        accepts, room = lane.base()
        levels[wall, [kernel.RANK, kernel.ROOM]] = lot.number[accepts], room
        closing = [lane.room_after(room, False) for room in range(1, lane.capacity + 1)]
        levels[wall + 1 : wall + 1 + lane.capacity, kernel.CLOSING] = closing
    loads = np.array(
        [
            (home, 2 * lot.number[x.rank] + (not x.stackable), x.room, not x.well_placed, 0, 0)
            for home, pile in enumerate(lot.piles)
            for x in pile
        ],
        np.int64,
    )
    regs = np.zeros(kernel.REGISTERS, np.int64)
    regs[kernel.LANES], regs[kernel.LOADS] = count, len(loads)
    distances = np.array(lot.distances, np.int64)
    nodes = np.zeros(24 * (len(lot.steps) + 8) * min(count, 32), np.int64)
    return regs, lanes.ravel(), loads.ravel(), levels.ravel(), distances.ravel(), nodes


def _with_loads(lot: Lot) -> kernel.Ints:
    numbers = iter(range(sum(map(len, lot.piles))))
    piles = [[next(numbers) for _ in pile] for pile in lot.piles]
    plan = [len(lot.steps)]
    for source, target in lot.steps:
        piles[target].append(load := piles[source].pop())
        plan += load, source, target
    return np.array(plan, np.int64)
