"""Books a move in Tryton, as an internal shipment of the pallet's movable location.

tryton.yaml, beside this file, has the `url` of the database, the `user` and a `secret_file`.
"""

from __future__ import annotations

import base64
from pathlib import Path
from typing import Any

import requests
import yaml

from mupmp_planner.wms.booking import Booking, Refused

SHIPMENT = "stock.shipment.internal"
BUTTONS = {"draft": "wait", "waiting": "assign_try", "assigned": "do"}  # that lead on from a state
STATES = [*BUTTONS, "done"]
TIMEOUT = 60.0  # seconds


class Tryton:
    """Tryton's JSON-RPC, as the user whom tryton.yaml in `folder` names, or else as `user`."""

    def __init__(self, folder: Path, user: str = "") -> None:
        self._folder, self._user = folder, user
        self._headers: dict[str, str] = {}
        self.context: dict[str, Any] = {}

    def log_in(self) -> None:
        settings = yaml.safe_load((self._folder / "tryton.yaml").read_text())
        self._url, user = f"{settings['url'].rstrip('/')}/rpc/", self._user or settings["user"]
        password = (self._folder / settings["secret_file"]).read_text().strip()
        self._headers.clear()
        user_id, session, *_ = self._post("common.db.login", user, {"password": password})
        token = base64.b64encode(f"{user}:{user_id}:{session}".encode()).decode()
        self._headers["Authorization"] = f"Session {token}"
        self.context = self._post("model.res.user.get_preferences", True, {})

    def call(self, model: str, method: str, *arguments: object) -> Any:
        """Return the result of `method` of `model`. Each call is a transaction of its own."""
        if not (self._headers and self.context):
            self.log_in()
        return self._post(f"model.{model}.{method}", *arguments, self.context)

    def _post(self, method: str, *parameters: object) -> Any:
        body = {"id": 0, "method": method, "params": parameters}
        response = requests.post(
            self._url, json=body, headers=self._headers, timeout=TIMEOUT, allow_redirects=False
        )
        if response.status_code == 401:  # the session has expired, so the next try logs in
            self._headers.clear()
        response.raise_for_status()
        match response.json():
            case {"error": ["UserError", [cause, *_]] | ["UserWarning", [_, cause, *_]]}:
                raise Refused(cause)
            case {"result": result}:
                return result
            case answer:
                raise RuntimeError(f"{method}: {answer['error'][0]}")


tryton = Tryton(Path(__file__).parent)


def book(booking: Booking) -> None:
    """Bring the shipment whose reference is the move's id to its end, from wherever it stands.

    So a repeat changes nothing, and a kill between two calls leaves a shipment that it finishes.
    """
    if not _shipments(booking):
        _create_shipment(booking)
    # Tryton may have finished the request of a killed connector meanwhile, and made a second one.
    *spare, shipment = _shipments(booking)
    if spare:
        tryton.call(SHIPMENT, "cancel", [each["id"] for each in spare])
    for state in STATES[STATES.index(shipment["state"]) : -1]:
        tryton.call(SHIPMENT, BUTTONS[state], [shipment["id"]])
    if (state := _shipments(booking)[-1]["state"]) != "done":
        raise Refused(f"Tryton has left the shipment {state}")


def _shipments(booking: Booking) -> list[dict[str, Any]]:
    """Return those of `booking` that are not cancelled, the most advanced last."""
    domain = [("reference", "=", booking.move_id), ("state", "in", STATES)]
    found = tryton.call(SHIPMENT, "search_read", domain, 0, None, [("id", "DESC")], ["state"])
    return sorted(found, key=lambda each: STATES.index(each["state"]))


def _create_shipment(booking: Booking) -> None:
    source, target = _location(booking.source), _location(booking.target)
    pallet = _location(booking.load, ("parent", "=", source), place=f" in {booking.source}")
    values = {
        "reference": booking.move_id,
        "from_location": source,
        "to_location": target,
        "locations": [("add", [pallet])],
    }
    tryton.call(SHIPMENT, "create", [values])


def _location(code: str, *conditions: object, place: str = "") -> int:
    found = tryton.call("stock.location", "search", [("code", "=", code), *conditions], 0, 2, [])
    if len(found) != 1:
        raise Refused(f"Tryton has {'more than one' if found else 'no'} location {code}{place}")
    return int(found[0])
