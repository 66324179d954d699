"""The measures of our forklift and pallet, in cells along the floor and in tiers upward.

A loaded forklift fits in a circle of 0.48 cells about its origin. So it can turn within one
cell, and two that keep to different cells cannot touch.
"""

from __future__ import annotations

from typing import NamedTuple

from ...warehouse import Layout

Span = tuple[float, float]

PALLET_HALF_WIDTH = 0.26
REACH = 0.13  # from a forklift's origin forward to the centre of its pallet
CLEARANCE = 0.03  # between the mast and the pallet
LIFT = 0.1  # tiers by which a pallet is raised off what it stands on


def model_scale(layout: Layout) -> float:
    """The metres of the cell that these measures are in: the shorter side of an oblong one."""
    return min(layout.cell_sizes)


class Box(NamedTuple):
    """One part of a model. x points forward."""

    name: str
    x: Span
    y: Span
    z: Span
    paint: str


def _pair(name: str, x: Span, y: Span, z: Span, paint: str) -> list[Box]:
    return [Box(f"{name}_left", x, y, z, paint), Box(f"{name}_right", x, (-y[1], -y[0]), z, paint)]


_SIDE = (-PALLET_HALF_WIDTH, PALLET_HALF_WIDTH)
_FOOT = (PALLET_HALF_WIDTH - 0.08, PALLET_HALF_WIDTH)
_MAST_FRONT = REACH - PALLET_HALF_WIDTH - CLEARANCE

# Feet at the corners only, so that forks can enter from all four sides.
PALLET = (
    *_pair("front_foot", _FOOT, _FOOT, (0.0, 0.09), "wood"),
    *_pair("rear_foot", (-_FOOT[1], -_FOOT[0]), _FOOT, (0.0, 0.09), "wood"),
    Box("deck", _SIDE, _SIDE, (0.09, 0.14), "wood"),
    Box("goods", (-0.25, 0.25), (-0.25, 0.25), (0.14, 1.0), "goods"),
)

FORK = (
    Box("carriage", (_MAST_FRONT - 0.02, _MAST_FRONT), (-0.15, 0.15), (0.04, 0.5), "steel"),
    *_pair("tine", (_MAST_FRONT, REACH + 0.24), (0.07, 0.13), (0.04, 0.08), "steel"),
)


def chassis(tiers: int) -> tuple[Box, ...]:
    """The parts of a forklift that do not lift, with a mast that serves this many tiers."""
    mast, top = (_MAST_FRONT - 0.06, _MAST_FRONT - 0.02), tiers + 0.15
    return (
        Box("body", (-0.42, mast[0]), (-0.21, 0.21), (0.06, 0.6), "truck"),
        Box("hood", (-0.38, mast[0]), (-0.15, 0.15), (0.6, 0.85), "truck"),
        Box("beacon", (-0.34, -0.28), (-0.03, 0.03), (0.85, 0.95), "steel"),
        Box("crossbar", mast, (-0.12, 0.12), (top - 0.08, top), "steel"),
        *_pair("mast", mast, (0.12, 0.17), (0.03, top), "steel"),
        *_pair("wheel", (-0.38, -0.24), (0.15, 0.225), (0.0, 0.2), "steel"),
    )
