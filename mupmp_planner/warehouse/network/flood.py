"""Distances between many cells of a grid at once. Each start has a bit in every cell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..grid import ARROWS, DRIVABLE, WALL
from .base import Place

_BYTES = 1 << 18  # of a ring, so that it stays in the processor's cache


def flood(rows: Sequence[str], places: Sequence[Place]) -> Iterator[list[int]]:
    """For each of some places that routes join, the steps to each of them."""
    stride = len(rows[0]) + 1  # a wall keeps the rows apart
    marks = np.frombuffer(WALL.join(rows).encode(), np.uint8)[:, None]
    floor = np.isin(marks, list(DRIVABLE.encode())) * np.uint8(255)
    ways = []  # the cells that a step leaves, those that it enters, and where it is allowed
    for arrow, (down, across) in ARROWS.items():
        length, allowed = abs(down * stride + across), floor * (marks != ord(arrow))
        ends = slice(length, None), slice(None, -length)
        start, end = ends if down + across > 0 else ends[::-1]  # against the arrow
        ways.append((start, end, allowed[start] & allowed[end]))
    goals = np.array([place[0] * stride + place[1] for place in places])
    together = 8 * max(1, _BYTES // len(marks))
    for starts in np.split(goals, range(together, len(goals), together)):
        bits = np.packbits(np.eye(len(starts), dtype=bool), axis=1)
        ring = np.zeros((len(marks), bits.shape[1]), np.uint8)
        np.bitwise_or.at(ring, starts, bits)
        unseen, steps = floor & ~ring, np.zeros((len(goals), len(starts)), np.int32)
        while (missing := np.unpackbits(unseen[goals], axis=1, count=len(starts))).any():
            assert ring.any(), "the places lie in several regions"
            steps += missing
            last, ring = ring, np.zeros_like(ring)
            for start, end, allowed in ways:
                ring[end] |= last[start] & allowed
            ring &= unseen
            unseen ^= ring
        yield from steps.T.tolist()
