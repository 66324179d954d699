"""The floor, the stock on it, and the physical rules of a move."""

from .articles import Article
from .cost import Timing
from .errors import InputError, RuleError
from .grid import AccessPoint, Cell, Pose, Position, Side, Slot
from .layout import BaySettings, Bin, Layout
from .orders import Issue, Order
from .rules import Floor, Move, buried_loads, dependencies, is_sorted, replay
from .stock import Load, Warehouse
from .storage_rules import Share, StorageRules

__all__ = [
    "AccessPoint",
    "Article",
    "BaySettings",
    "Bin",
    "Cell",
    "Floor",
    "InputError",
    "Issue",
    "Layout",
    "Load",
    "Move",
    "Order",
    "Pose",
    "Position",
    "RuleError",
    "Share",
    "Side",
    "Slot",
    "StorageRules",
    "Timing",
    "Warehouse",
    "buried_loads",
    "dependencies",
    "is_sorted",
    "replay",
]
