"""How the versions of VDA 5050 differ. All else in this folder speaks 2.1."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ...warehouse import InputError

Json = dict[str, Any]

VERSION = "2.1.0"
_KNOWN = re.compile(r"([23])\.(\d{1,3})\.\d{1,3}", re.ASCII)
# Keys of 2.1, and what 3.0 calls them.
_KEYS_3 = {
    "agvPosition": "mobileRobotPosition",
    "positionInitialized": "localized",
    "batteryState": "powerSupply",
    "batteryCharge": "stateOfCharge",
    "eStop": "activeEmergencyStop",
    "maxSpeed": "maximumSpeed",
    "maxHeight": "maximumMobileRobotHeight",
    "minHeight": "minimumLoadHandlingDeviceHeight",
    "agvActions": "mobileRobotActions",
    "heightMax": "maximumHeight",
    "minLoadhandlingHeight": "minimumLoadhandlingHeight",
    "maxLoadhandlingHeight": "maximumLoadhandlingHeight",
}
_KEYS_2 = {new: old for old, new in _KEYS_3.items()}
_GONE_IN_3 = ("startNodeId", "endNodeId", "rotationAllowed")
_DEEPEST = 8  # levels of a message in which keys are renamed


def release(version: str) -> tuple[int, int]:
    """The major and minor number. Raises InputError for a version that is not spoken here."""
    if not (match := _KNOWN.fullmatch(version)):
        raise InputError(f"version: {version[:20]!r} is none of 2.0, 2.1 and 3.0")
    return int(match[1]), int(match[2])


def from_version(message: Json) -> Json:
    """A message of any version with the keys of 2.1."""
    if release(str(message.get("version")))[0] == 3:
        message = _renamed(message, _KEYS_2)
    return message


def to_version(version: str, topic: str, body: Json) -> Json:
    """A message of 2.1 as another version has it."""
    number = release(version)
    if number == (2, 0):
        return _to_2_0(topic, _renamed(body, {}))
    return _to_3(topic, _renamed(body, _KEYS_3)) if number[0] == 3 else body


def _to_2_0(topic: str, body: Json) -> Json:
    """The text and the schemas of 2.0 disagree, and vehicles follow either: send both spellings."""
    if topic == "order":
        for position in (node["nodePosition"] for node in body["nodes"]):
            if "allowedDeviationXY" in position:
                position["allowedDeviationXy"] = position["allowedDeviationXY"]
    elif topic == "instantActions":
        for action in body["actions"]:
            action["actionName"] = action["actionType"]
        body["instantActions"] = body["actions"]  # its name in 1.1, which vda-5050-lib 1.4 kept
    return body


def _to_3(topic: str, body: Json) -> Json:
    if topic == "order":
        for position in (node["nodePosition"] for node in body["nodes"]):
            if (radius := position.get("allowedDeviationXY")) is not None:
                position["allowedDeviationXY"] = {"a": radius, "b": radius, "theta": 0.0}
        body["edges"] = [{k: v for k, v in x.items() if k not in _GONE_IN_3} for x in body["edges"]]
    elif topic == "instantActions":
        for action in body["actions"]:
            action["blockingType"] = "NONE"
    elif body.get("connectionState") == "CONNECTIONBROKEN":
        body["connectionState"] = "CONNECTION_BROKEN"
    return body


def _renamed(value: Any, keys: Mapping[str, str], depth: int = _DEEPEST) -> Any:
    if depth and isinstance(value, dict):
        return {keys.get(key, key): _renamed(x, keys, depth - 1) for key, x in value.items()}
    if depth and isinstance(value, list):
        return [_renamed(item, keys, depth - 1) for item in value]
    return value
