"""What a vehicle's factsheet rules out, and orders that are made to fit it."""

from __future__ import annotations

import copy
import itertools
import math
import secrets
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ...fleet.forklift import ErrorCode, ForkliftError, LoadPlace
from ...warehouse import Layout, Position
from .messages import KEYS_2, Json, decode, field, from_version, number
from .order import Order

_DIGITS = 9  # of a numeric id, so that it fits into 32 bits
_POSITION, _EDGE = "order.nodes.nodeposition", "order.edges"
_OPTIONAL = {
    _POSITION: ("theta", "allowedDeviationXY", "allowedDeviationTheta"),
    _EDGE: ("orientation", "orientationType", "rotationAllowed", "trajectory", "length"),
}
_LIMITS = ("maxSpeed", "maxHeight", "minHeight", "maxRotationSpeed")  # never left out
_OLD_NAMES = KEYS_2 | {"reachOrientationBeforeEntering": "rotationAllowed"}
# A node of the grid has the same number for all vehicles.
_numbers: dict[str, int] = defaultdict(itertools.count(1).__next__)


class Factsheet:
    """Whatever it does not state is taken to be fine. Raises InputError for a malformed one."""

    def __init__(self, layout: Layout, load_type: str, payload: bytes | None = None) -> None:
        sheet = from_version(decode(payload)) if payload else {}
        self._fixed_routes = layout.routes is not None
        self.shortcoming = _shortcoming(sheet, layout, load_type)
        limits = field(sheet, "protocolLimits", dict, {})
        strings = field(limits, "maxStringLens", dict, {})
        arrays = field(limits, "maxArrayLens", dict, {})
        self._arrays = {key: _limit(arrays, key) for key in arrays if "." in key}
        self._id_length = _limit(strings, "idLen")
        self._load_id_length = _limit(strings, "loadIdLen")
        self._numeric = field(strings, "idNumericalOnly", bool, False)
        body = field(sheet, "physicalParameters", dict, {})
        self._speed = number(body, "speedMax", 0.0) or number(body, "maxSpeed", 0.0)  # 2.x or 3.0
        self.message_length = _limit(strings, "msgLen")
        self.order_interval = number(field(limits, "timing", dict, {}), "minOrderInterval", 0.0)
        self.most_actions = self._most("state.actionStates")
        self.most_edges = min(  # that it can have ahead
            *(self._most(key) - 1 for key in ("order.nodes", "state.nodeStates")),
            *(self._most(key) for key in ("order.edges", "state.edgeStates")),
        )
        listed = field(field(sheet, "protocolFeatures", dict, {}), "optionalParameters", list, [])
        self._support = {
            _path(field(each, "parameter", str)): field(each, "support", str, "") for each in listed
        }

    def new_id(self) -> str:
        """A random id in the form that every vehicle takes."""
        least = 10 ** (int(min(self._id_length, _DIGITS)) - 1)
        return str(least + secrets.randbelow(9 * least))

    def supports(self, path: str) -> bool:
        """Many vehicles leave the list of optional parameters empty, which then says nothing."""
        path = path.lower()
        return not self._support or any(f"{x}.".startswith(f"{path}.") for x in self._support)

    def fit(self, order: Order) -> Order:
        """The order as the vehicle can take it. Raises ForkliftError if it cannot."""
        body = copy.deepcopy(order.body)
        ids = {name: name for name in (order.id, *order.actions)}
        if not all(map(self._takes, ids)):
            first, wrap = int(self.new_id()), 10 ** int(min(self._id_length, _DIGITS))
            ids = {name: str((first + n) % wrap) for n, name in enumerate(ids)}
        body["orderId"] = ids[order.id]
        for kind, parts in (("node", body["nodes"]), ("edge", body["edges"])):
            for part in parts:
                for key in part.keys() & {"nodeId", "edgeId", "startNodeId", "endNodeId"}:
                    part[key] = self._route_id(part[key])
                self._check_length(f"{kind}.actions", part["actions"])
                for action in part["actions"]:
                    self._fit_action(action, ids[action["actionId"]])
        for node in body["nodes"]:
            self._fit_node(node)
        for edge, ends in zip(body["edges"], itertools.pairwise(order.points), strict=True):
            self._fit_edge(edge, math.dist(*ends))
        visits = tuple(replace(visit, action=ids[visit.action]) for visit in order.visits)
        return replace(order, body=body, visits=visits)

    def _takes(self, name: str) -> bool:
        return len(name) <= self._id_length and (name.isdecimal() or not self._numeric)

    def _route_id(self, name: str) -> str:
        if not (self._takes(name) or self._fixed_routes):
            name = str(_numbers[name])
        if not self._takes(name):
            raise refusal(f"takes no id like {name!r}")
        return name

    def _fit_action(self, action: Json, name: str) -> None:
        action["actionId"] = name
        action["actionParameters"] = parameters = [
            each
            for each in action["actionParameters"]
            if each["key"] != "loadId" or len(str(each["value"])) <= self._load_id_length
        ]
        self._check_length("actions.actionsParameters", parameters)

    def _fit_node(self, node: Json) -> None:
        if self._fixed_routes and not self.supports(_POSITION):
            del node["nodePosition"]  # it knows its nodes
        else:
            self._fit_keys(_POSITION, node["nodePosition"], {"allowedDeviationXY": 0.0})

    def _fit_edge(self, edge: Json, gap: float) -> None:
        for key in _LIMITS:
            if key in edge and not self.supports(f"{_EDGE}.{key}"):
                raise refusal(f"does not support {key}, which edge {edge['edgeId']!r} has")
        if edge.get("orientationType") == "GLOBAL" and not self.supports(
            f"{_EDGE}.orientationType"
        ):
            del edge["orientation"]  # it would be read as tangential
        neutral: Json = {"rotationAllowed": True, "orientationType": "TANGENTIAL"}
        neutral |= {} if "trajectory" in edge else {"length": round(gap, 4)}
        self._fit_keys(_EDGE, edge, neutral | ({"maxSpeed": self._speed} if self._speed else {}))
        for key in ("knotVector", "controlPoints") if "trajectory" in edge else ():
            self._check_length(f"trajectory.{key}", edge["trajectory"][key])

    def _fit_keys(self, path: str, part: Json, neutral: Json) -> None:
        """Leave out what is not supported, and give what is required its neutral value."""
        for key in _OPTIONAL[path]:
            if not self.supports(f"{path}.{key}"):
                part.pop(key, None)
        known = {key.lower(): key for key in (*neutral, *part)}
        for name in self._required(path):
            if name not in known:
                raise refusal(f"requires {path}.{name}, for which there is no value")
            part.setdefault(known[name], neutral.get(known[name]))

    def _required(self, path: str) -> Iterator[str]:
        for name, support in self._support.items():
            holder, _, key = name.rpartition(".")
            if support == "REQUIRED" and holder == path:
                yield key

    def _most(self, key: str) -> float:
        return self._arrays.get(key, math.inf)

    def _check_length(self, key: str, items: list[object]) -> None:
        if len(items) > self._most(key):
            raise refusal(f"takes {self._most(key):g} of {key}, but the order needs {len(items)}")


def refusal(cause: str) -> ForkliftError:
    message = f"the vehicle {cause}, says its factsheet"
    return ForkliftError(ErrorCode.NOT_READY, message, LoadPlace.AT_SOURCE)


def _limit(holder: Json, key: str) -> float:
    value = int(number(holder, key, 0.0))
    return value if value > 0 else math.inf


def _path(name: str) -> str:
    """The name of an optional parameter as in 2.1, in lower case."""
    keys = [_OLD_NAMES.get(key, key) for key in name.replace("[]", "").split(".")]
    keys = [{"node": "nodes", "edge": "edges"}.get(key, key) for key in keys]
    return ".".join(["order"] * (keys[0] in ("nodes", "edges")) + keys).lower()


def _shortcoming(sheet: Json, layout: Layout, load_type: str) -> str | None:
    if actions := field(field(sheet, "protocolFeatures", dict, {}), "agvActions", list, []):
        on_nodes = {
            field(action, "actionType", str)
            for action in actions
            if "NODE" in field(action, "actionScopes", list, ["NODE"])
        }
        if lacking := [kind for kind in ("pick", "drop") if kind not in on_nodes]:
            return f"has no {' and no '.join(lacking)} action for nodes"
    sets = field(field(sheet, "loadSpecification", dict, {}), "loadSets", list, [])
    sets = [each for each in sets if field(each, "loadType", str, "") == load_type] or sets
    # Vehicles write 0 for a limit that they do not know.
    highest = max((number(each, "maxLoadhandlingHeight", 0.0) for each in sets), default=0.0)
    highest = highest or number(field(sheet, "physicalParameters", dict, {}), "heightMax", 0.0)
    if 0 < highest < (top := round(_top_tier(layout), 4)):
        return f"lifts to at most {highest:g} m, but the top tier is at {top:g} m"
    lowest = min((number(each, "minLoadhandlingHeight", 0.0) for each in sets), default=0.0)
    if lowest > layout.tier_height / 2:
        return f"handles no load below {lowest:g} m, so none on the floor"
    return None


def _top_tier(layout: Layout) -> float:
    """The greatest fork height that a move may need."""
    tops = (
        Position(*cell, layout.open_tiers(cell) - 1, point.side)
        for point, cells in layout.corridors.items()
        for cell in cells
    )
    return max((layout.fork_height(x) for x in tops if layout.approach(x)), default=0.0)
