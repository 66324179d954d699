"""The warehouse model: the layout, the stock in it, and the rules that every move must obey.

Each module imports only from those before it in this list.

    grid, errors     cells, slots, sides and poses; the exceptions
    codes            the site's location codes, and the words for a slot
    load, orders     pallets, and the order lines that they may serve
    storage_rules    the settings of the site's own rules. **A new site rule starts here.**
    survey           the true poses of a hall's lanes and docks
    network          distances and routes: on the map's aisles, a survey's, or a LIF route graph
    layout           the building: bays, access points, corridors and lanes
    surveying        the layout for a list of bins in metres
    stock, articles  `Warehouse`, which is a layout with its loads and orders; master data
    physical_rules   what a forklift can do: `Move`, `Floor`, `replay`, and which loads are buried
    sealing          free slots that no robot can reach
    admission        the checks of the site's rules: whether a load may go to a slot
    precedence       which moves of a plan must wait for which
    bins             the slot of each pallet in a WMS bin
    cost             the duration and the cost of a move
"""

from .articles import Article
from .cost import Timing
from .errors import InputError, RuleError
from .grid import AccessPoint, Cell, Pose, Position, Side, Slot
from .layout import BaySettings, Bin, Layout
from .load import Load
from .orders import Issue, Order
from .physical_rules import Floor, Move, buried_loads, dependencies, is_sorted, replay
from .stock import Warehouse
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
