"""The floor, the stock on it, and the physical rules of a move."""

from .. import moved as moved
from .errors import InputError, RuleError
from .grid import AccessPoint, Cell, Pose, Position, Side, Slot
from .layout import BaySettings, Layout
from .retrieval import buried_loads, is_sorted
from .rules import Floor, Move, dependencies, replay
from .stock import Load, Warehouse
from .timing import Timing

__all__ = [
    "AccessPoint",
    "BaySettings",
    "Cell",
    "Floor",
    "InputError",
    "Layout",
    "Load",
    "Move",
    "Pose",
    "Position",
    "RuleError",
    "Side",
    "Slot",
    "Timing",
    "Warehouse",
    "buried_loads",
    "dependencies",
    "is_sorted",
    "replay",
]
