"""What a vehicle's factsheet rules out, and orders that are made to fit it."""

from __future__ import annotations

import copy
import itertools
import math
import secrets
from collections import defaultdict
from dataclasses import replace
from typing import Any

from ...fleet.forklift import ErrorCode, ForkliftError, LoadPlace
from ...warehouse import InputError, Layout, Position
from .messages import KEYS_2, Json, Number, convert, decode
from .order import Order

_MAX_DIGITS = 9  # of a numeric id, so that it fits into 32 bits
_POSITION, _EDGE = "order.nodes.nodeposition", "order.edges"
_OPTIONAL_KEYS = {
    _POSITION: ("theta", "allowedDeviationXY", "allowedDeviationTheta"),
    _EDGE: ("orientation", "orientationType", "rotationAllowed", "trajectory", "length"),
}
_SAFETY_LIMITS = ("maxSpeed", "maxHeight", "minHeight", "maxRotationSpeed")  # never left out
_NAMES_2 = KEYS_2 | {
    "reachOrientationBeforeEntering": "rotationAllowed",
    "node": "nodes",
    "edge": "edges",
}
# A node or an edge of the grid has the same number for all vehicles.
_route_numbers: dict[str, int] = defaultdict(itertools.count(1).__next__)


class Factsheet:
    """The factsheet in `payload`, as it bears on moving loads of `load_type` in `layout`.

    Whatever it does not state is taken to be fine. Raises InputError for a malformed one.

    Attributes:
        shortcoming: Why the vehicle cannot work in the layout at all, or None.
        order_interval: The least seconds between two order messages.
        max_message_length: In bytes. Like the next two, it is infinite if not stated.
        max_actions: How many actions the vehicle can have ahead.
        max_edges: How many edges it can have ahead.
    """

    def __init__(self, layout: Layout, load_type: str, payload: bytes | None = None) -> None:
        sheet = decode(payload, translate=True) if payload else {}
        self._fixed_routes = layout.routes is not None
        self.shortcoming = _missing_actions(sheet) or _missing_heights(sheet, layout, load_type)
        limits = _read(sheet, "protocolLimits", dict, {})
        strings = _read(limits, "maxStringLens", dict, {})
        arrays = _read(limits, "maxArrayLens", dict, {})
        self._array_lengths = {key: _limit(arrays, key) for key in arrays if "." in key}
        self._id_length = _limit(strings, "idLen")
        self._id_digits = int(min(self._id_length, _MAX_DIGITS))
        self._load_id_length = _limit(strings, "loadIdLen")
        self._numeric_ids = _read(strings, "idNumericalOnly", bool, False)
        physical = _read(sheet, "physicalParameters", dict, {})
        self._speed = _number(physical, "speedMax") or _number(physical, "maxSpeed")  # 2.x or 3.0
        self.order_interval = _number(_read(limits, "timing", dict, {}), "minOrderInterval")
        self.max_message_length = _limit(strings, "msgLen")
        self.max_actions = self._max_length("state.actionStates")
        self.max_edges = min(
            *(self._max_length(key) - 1 for key in ("order.nodes", "state.nodeStates")),
            *(self._max_length(key) for key in ("order.edges", "state.edgeStates")),
        )
        features = _read(sheet, "protocolFeatures", dict, {})
        self._support = {
            _normal_path(_read(each, "parameter", str)): _read(each, "support", str, "")
            for each in _read(features, "optionalParameters", list[Json], [])
        }

    def new_id(self) -> str:
        """Return a random id in the form that every vehicle takes."""
        smallest = 10 ** (self._id_digits - 1)
        return str(smallest + secrets.randbelow(9 * smallest))

    def supports(self, path: str) -> bool:
        """Return whether the vehicle takes the optional parameter at `path`, or a part of it.

        Many vehicles leave the list of optional parameters empty, which then says nothing.
        """
        prefix = f"{path.lower()}."
        return not self._support or any(f"{x}.".startswith(prefix) for x in self._support)

    def fit(self, order: Order) -> Order:
        """Return `order` as the vehicle can take it. Raises ForkliftError if it cannot."""
        body = copy.deepcopy(order.body)
        ids = {name: name for name in (order.id, *order.actions)}
        if not all(map(self._takes_id, ids)):
            first = int(self.new_id())
            ids = {name: str((first + n) % 10**self._id_digits) for n, name in enumerate(ids)}
        body["orderId"] = ids[order.id]
        for kind, parts in (("node", body["nodes"]), ("edge", body["edges"])):
            for part in parts:
                for key in part.keys() & {"nodeId", "edgeId", "startNodeId", "endNodeId"}:
                    part[key] = self._fit_route_id(part[key])
                self._check_length(f"{kind}.actions", part["actions"])
                for action in part["actions"]:
                    self._fit_action(action, ids[action["actionId"]])
        for node in body["nodes"]:
            if self._fixed_routes and not self.supports(_POSITION):
                del node["nodePosition"]  # the vehicle knows its nodes
            else:
                self._fit_keys(_POSITION, node["nodePosition"], {"allowedDeviationXY": 0.0})
        for edge, ends in zip(body["edges"], itertools.pairwise(order.points), strict=True):
            self._fit_edge(edge, math.dist(*ends))
        visits = tuple(replace(visit, action_id=ids[visit.action_id]) for visit in order.visits)
        return replace(order, body=body, visits=visits)

    def _takes_id(self, name: str) -> bool:
        return len(name) <= self._id_length and (name.isdecimal() or not self._numeric_ids)

    def _fit_route_id(self, name: str) -> str:
        if not (self._takes_id(name) or self._fixed_routes):
            name = str(_route_numbers[name])
        if not self._takes_id(name):
            raise ruled_out(f"takes no id like {name!r}")
        return name

    def _fit_action(self, action: Json, action_id: str) -> None:
        action["actionId"] = action_id
        action["actionParameters"] = [
            each
            for each in action["actionParameters"]
            if each["key"] != "loadId" or len(str(each["value"])) <= self._load_id_length
        ]
        self._check_length("actions.actionsParameters", action["actionParameters"])

    def _fit_edge(self, edge: Json, length: float) -> None:
        for key in _SAFETY_LIMITS:
            if key in edge and not self.supports(f"{_EDGE}.{key}"):
                raise ruled_out(f"does not support {key}, which edge {edge['edgeId']!r} has")
        is_global = edge.get("orientationType") == "GLOBAL"
        if is_global and not self.supports(f"{_EDGE}.orientationType"):
            del edge["orientation"]  # it would be read as tangential
        defaults: Json = {"rotationAllowed": True, "orientationType": "TANGENTIAL"}
        if "trajectory" not in edge:
            defaults["length"] = round(length, 4)
        if self._speed:
            defaults["maxSpeed"] = self._speed
        self._fit_keys(_EDGE, edge, defaults)
        if "trajectory" in edge:
            for key in ("knotVector", "controlPoints"):
                self._check_length(f"trajectory.{key}", edge["trajectory"][key])

    def _fit_keys(self, path: str, part: Json, defaults: Json) -> None:
        """Leave out what is not supported, and fill in what is required."""
        for key in _OPTIONAL_KEYS[path]:
            if not self.supports(f"{path}.{key}"):
                part.pop(key, None)
        spelling = {key.lower(): key for key in (*defaults, *part)}
        for parameter, support in self._support.items():
            parent, _, name = parameter.rpartition(".")
            if support == "REQUIRED" and parent == path:
                if name not in spelling:
                    raise ruled_out(f"requires {parameter}, for which there is no value")
                part.setdefault(spelling[name], defaults.get(spelling[name]))

    def _max_length(self, array: str) -> float:
        return self._array_lengths.get(array, math.inf)

    def _check_length(self, array: str, items: list[object]) -> None:
        if len(items) > (limit := self._max_length(array)):
            raise ruled_out(f"takes {limit:g} of {array}, but the order needs {len(items)}")


def ruled_out(cause: str) -> ForkliftError:
    """Return the error for an order that a factsheet rules out because the vehicle has `cause`."""
    message = f"the vehicle {cause}, says its factsheet"
    return ForkliftError(ErrorCode.NOT_READY, message, LoadPlace.AT_SOURCE)


def _read(parent: Json, key: str, kind: Any, default: object = None) -> Any:
    """Only what is used is checked, since a malformed factsheet is ignored as a whole."""
    try:
        return convert(parent.get(key, default), kind)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _number(parent: Json, key: str) -> float:
    """Vehicles write 0 for a figure that they do not know, so a missing one is 0 too."""
    return float(_read(parent, key, Number, 0.0))


def _limit(parent: Json, key: str) -> float:
    value = int(_number(parent, key))
    return value if value > 0 else math.inf


def _normal_path(name: str) -> str:
    """The name of an optional parameter as in 2.1, in full and in lower case."""
    keys = [_NAMES_2.get(key, key) for key in name.replace("[]", "").split(".")]
    if keys[0] in ("nodes", "edges"):
        keys.insert(0, "order")
    return ".".join(keys).lower()


def _missing_actions(sheet: Json) -> str | None:
    actions = _read(_read(sheet, "protocolFeatures", dict, {}), "agvActions", list[Json], [])
    on_nodes = {
        _read(action, "actionType", str)
        for action in actions
        if "NODE" in _read(action, "actionScopes", list, ["NODE"])
    }
    missing = [kind for kind in ("pick", "drop") if kind not in on_nodes]
    return f"has no {' and no '.join(missing)} action for nodes" if actions and missing else None


def _missing_heights(sheet: Json, layout: Layout, load_type: str) -> str | None:
    sets = _read(_read(sheet, "loadSpecification", dict, {}), "loadSets", list[Json], [])
    sets = [each for each in sets if _read(each, "loadType", str, "") == load_type] or sets
    highest = max((_number(each, "maxLoadhandlingHeight") for each in sets), default=0.0)
    highest = highest or _number(_read(sheet, "physicalParameters", dict, {}), "heightMax")
    if 0 < highest < (top := round(_top_fork_height(layout), 4)):
        return f"lifts to at most {highest:g} m, but the top tier is at {top:g} m"
    lowest = min((_number(each, "minLoadhandlingHeight") for each in sets), default=0.0)
    if lowest > layout.tier_height / 2:
        return f"handles no load below {lowest:g} m, so none on the floor"
    return None


def _top_fork_height(layout: Layout) -> float:
    tops = (
        Position(*cell, layout.open_tiers(cell) - 1, point.side)
        for point, cells in layout.corridors.items()
        for cell in cells
    )
    return max((layout.fork_height(top) for top in tops if layout.approach(top)), default=0.0)
