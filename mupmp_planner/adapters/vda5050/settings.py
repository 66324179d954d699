"""What an integrator sets, for all vehicles of a site or for one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from ...dispatch.settings import check_settings, setting
from ...warehouse import InputError, Layout
from .messages import DIALECTS

_setting = partial(setting, read_only=True)
_timeout = partial(_setting, minimum=0.001)


@dataclass(frozen=True)
class Settings:
    """The adapter's parameters, which each field describes. Raises InputError for a bad value."""

    map_id: str = _setting("map", "The vehicles' mapId for the frame that the layout is in")
    station_type: str = _setting("floor", "stationType of every pick and drop")
    load_type: str = _setting("EPAL", "loadType of every pick and drop")
    stand_off: float = _setting(0.0, "Metres before a slot's centre at which pick and drop begin")
    start_deviation: float = _setting(0.5, "Metres of allowedDeviationXY at an order's first node")
    min_battery: float = _setting(30.0, "Per cent of charge below which no move is begun")
    accept_timeout: float = _timeout(15.0, "Seconds in which a vehicle must take an order")
    step_timeout: float = _timeout(600.0, "Seconds for each of a move's four steps")
    silence_timeout: float = _timeout(60.0, "Seconds without a state until a vehicle is lost")
    cancel_timeout: float = _timeout(30.0, "Seconds in which a vehicle must obey cancelOrder")
    theta_deviation: float = _setting(0.05, "Radians of allowedDeviationTheta at and in a lane")
    topic_version: str = _setting("", "The second level of every topic; empty: detect v2 or v3")
    rear_forks: bool = _setting(False, "The forks are at the rear, so lanes are entered backwards")
    scanned_ids: bool = _setting(True, "A vehicle's loadId is read off the load, and not made up")
    check_factsheet: bool = _setting(True, "Refuse a vehicle whose factsheet rules it out")
    factsheet_timeout: float = _setting(5.0, "Seconds to wait for a factsheet before doing without")
    parking_delay: float = _setting(2.0, "Seconds to wait for another move before going to park")
    dialect: str = _setting("", "Of VDA 5050 2.0: text, schema or vda-5050-lib; empty: detect it")
    horizon: bool = _setting(True, "Send the part of a route that is not released yet")
    clearance: float = _setting(0.25, "Metres around a vehicle's position that it occupies")
    deadlock_timeout: float = _timeout(30.0, "Seconds without progress until the deadlock alarm")

    def __post_init__(self) -> None:
        check_settings(self)
        for name in ("map_id", "station_type", "load_type"):
            if not getattr(self, name):
                raise InputError(f"{name}: must not be empty")
        if self.dialect and self.dialect not in DIALECTS:
            raise InputError(f"dialect: {self.dialect!r} is not one of {', '.join(DIALECTS)}")
        if self.min_battery > 100:
            raise InputError(f"min_battery: must be from 0 to 100 per cent, not {self.min_battery}")
        if self.theta_deviation > math.pi:
            raise InputError(f"theta_deviation: is in radians; {self.theta_deviation} is above pi")

    def map_of(self, layout: Layout) -> str:
        """Return the mapId of orders in `layout`: that of its LIF file, if that names one."""
        return layout.routes.map_id if layout.routes and layout.routes.map_id else self.map_id
