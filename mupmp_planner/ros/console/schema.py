"""The requests and answers of the HTTP interface. Their docstrings go into its description."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from ...demand.arrivals import MAX_PLANNED
from ...formats.values import MAX_ID_LENGTH
from ...planning import Status
from ...planning.options import MAX_ROBOTS

_ONE_LINE = r"^[^\x00-\x1f]*$(?!\n)"  # Python's $ would let a final line feed pass
Text = Annotated[str, Meta(max_length=MAX_ID_LENGTH, pattern=_ONE_LINE)]
Name = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH, pattern=_ONE_LINE)]
Count = Annotated[int, Meta(ge=1, le=1_000_000)]
Seconds = Annotated[float, Meta(gt=0)]
Time = Annotated[datetime, Meta(tz=True)]


class Request(Struct, forbid_unknown_fields=True):
    """The base of all that a client sends. A misspelt key must not pass for a default."""


class Command(Request, kw_only=True, tag_field="command"):
    """An operator's command. `operator` is their name, for the events."""

    operator: Annotated[str, Meta(max_length=64, pattern=_ONE_LINE)] = ""


class Approve(Command, tag="approve"):
    """Lets the robots drive the plan that awaits approval, if it is still this one."""

    plan_id: Name


class ApproveSorting(Command, tag="approve_sorting"):
    """Approves all moves for `duration` seconds, or in an `area` of location codes, or both."""

    duration: Seconds | None = None
    area: Annotated[list[Name], Meta(min_length=1, max_length=100)] | None = None


class Revoke(Command, tag="revoke"):
    """Takes an approval back; without an id, all of them."""

    approval_id: Name | None = None


class Pause(Command, tag="pause"):
    """Robots that have picked finish their moves, and the others turn back."""


class Resume(Command, tag="resume"):
    """Ends the pause that the status names."""

    pause_id: Name


class StartNow(Command, tag="start_now"):
    """Skips the idle delay."""


class ClearFault(Command, tag="clear_fault"):
    """Opens the lanes that a fault has closed. Send it only once they are clear."""

    fault_id: Name


AnyCommand = Approve | ApproveSorting | Revoke | Pause | Resume | StartNow | ClearFault


class Load(Request, kw_only=True):
    """A pallet. `hold` is true, false or the time at which it ends; null leaves it to the sku."""

    id: Name
    sku: Text = ""
    batch: Text = ""
    type: Text = ""
    received: Time | None = None
    expires: Time | None = None
    hold: bool | Time | None = None
    max_stack: Count | None = None
    weight_class: Count | None = None
    locked: bool = False
    unstackable: bool = False


class StoredLoad(Load, kw_only=True):
    """A pallet in stock. `position`, where 1 went in first, or `entered` orders those of a bin."""

    location: Name
    position: Count | None = None
    entered: Time | None = None


class OrderLine(Request):
    """An open order line. It may name a `batch` or one `load`. `min_shelf_life` is seconds."""

    id: Name
    due: Time
    sku: Text = ""
    pallets: Count = 1
    batch: Text = ""
    load: Text = ""
    min_shelf_life: Annotated[float, Meta(ge=0)] = 0.0


class PlanRequest(Request):
    """`stock` and `orders` each replace the live one. A `scenario` replaces both and the layout.

    `max_moves` and `window` are budgets, and with `robots` the moves are scheduled. Only loads
    that leave within the `horizon` must be freed. Durations are seconds.
    """

    solver: Literal["auto", "astar", "cp"] | None = None
    objective: Literal["distance", "time"] | None = None
    time_limit: Annotated[float, Meta(gt=0, le=60)] | None = None
    horizon: Seconds | None = None
    max_moves: Count | None = None
    window: Seconds | None = None
    robots: Annotated[int, Meta(ge=1, le=MAX_ROBOTS)] | None = None
    stock: Annotated[list[StoredLoad], Meta(min_length=1, max_length=20_000)] | None = None
    orders: Annotated[list[OrderLine], Meta(min_length=1, max_length=10_000)] | None = None
    scenario: dict[str, Any] | None = None


class Arrival(Request):
    """Pallets of one batch that are still to come, the first of them at `time`."""

    sku: Name
    pallets: Annotated[int, Meta(ge=0, le=1_000_000)]
    batch: Text = ""
    type: Text = ""
    time: Time | None = None


class AdviceRequest(Request):
    """Arriving loads, in the order in which they go in, and how many further slots to name.

    `planned` has what comes after them, so that lanes are chosen whose depths fit each batch.
    """

    loads: Annotated[list[Load], Meta(min_length=1, max_length=100)]
    alternatives: Annotated[int, Meta(ge=0, le=20)] = 2
    planned: Annotated[list[Arrival], Meta(max_length=MAX_PLANNED)] = []


class EventQuery(Request):
    """`after` is the id of the last event that the client has; empty begins with the oldest."""

    after: Annotated[str, Meta(pattern=r"^([0-9a-f]{32}-[0-9]{1,18})?$")] = ""
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100


class Error(Struct):
    """Why a request has failed, in plain words."""

    error: str


class Outcome(Struct):
    """What a command has done, and the id of the approval that it has given, if any."""

    message: str
    approval_id: str


class Pose(Struct):
    """Metres in the map frame. `z` is the fork height, and `yaw` heads into the lane in radians."""

    x: float
    y: float
    z: float
    yaw: float


class Place(Struct):
    """A slot. `location` is the site's code for it, and is empty where the site has none."""

    location: str
    row: int
    col: int
    tier: int


class Stop(Place):
    """A slot with its pose, and that at its lane's mouth: null if the layout is not in metres."""

    pose: Pose | None
    aisle_pose: Pose | None


class Move(Struct):
    """`after` has the ids of the moves that must finish first. `distance` is metres."""

    id: str
    load: str
    sku: str
    batch: str
    source: Stop = field(name="from")
    target: Stop = field(name="to")
    after: list[str]
    distance: float
    seconds: float


class Buried(Struct):
    """A load that cannot leave in its turn after the plan."""

    load: str
    reason: str


class Allocated(Struct):
    """A load that serves an order. The plan frees this one, so retrieve this one."""

    order: str
    load: str


class Shortage(Struct):
    """The pallets of an order line that the stock cannot serve."""

    order: str
    sku: str
    pallets: int
    reason: str


class TimedMove(Struct):
    """A move's robot, from 0, and the seconds from the plan's start at which it starts and ends."""

    move: str
    robot: int
    start: float
    end: float


class Plan(Struct):
    """Moves that sort the stock if `status` is optimal or feasible. Otherwise see `reason`."""

    id: str
    status: Status
    reason: str
    warnings: list[str]
    distance: float
    blocking_before: int
    blocking_after: int
    moves: list[Move]
    buried: list[Buried]
    allocation: list[Allocated]
    short: list[Shortage]
    schedule: list[TimedMove]


class CurrentPlan(Struct):
    """The plan in force or the last one. Each move is pending, active, done or failed, by id."""

    state: str
    cause: str
    move_states: dict[str, str]
    awaiting_approval: list[str]
    plan: Plan


class AdvisedSlot(Stop):
    """A slot for an arriving load, and why this one."""

    reason: str


class Advice(Struct):
    """The best slot first, or none and a `reason`. The load counts as placed until it `expires`."""

    load: str
    slots: list[AdvisedSlot]
    reason: str
    expires: datetime | None


class AdviceList(Struct):
    """One entry for each load of the request."""

    advice: list[Advice]


class Event(Struct):
    """A step of a move, or an operator's command. Book a `move_id` once, when it is `dropped`."""

    id: str
    time: datetime
    kind: str
    text: str
    issuer: str
    plan_id: str
    approval_id: str
    move_id: str
    load: str
    robot: str
    source: Place | None = field(name="from")
    target: Place | None = field(name="to")


class EventList(Struct):
    """Events, oldest first. Pass `next` as `after`, and at once if there are `more`.

    `missed` says that the journal no longer has the event `after`, so the list begins with the
    oldest that it has. Some may be lost, and some may be known to the client.
    """

    events: list[Event]
    next: str
    more: bool
    missed: bool


class MoveInHand(Struct):
    """A move that a robot drives, or whose `fault` keeps its lanes closed."""

    id: str
    load: str
    robot: str
    source: Place = field(name="from")
    target: Place = field(name="to")
    fault: str
    cause: str
    fault_id: str
    waiting: str


class Approval(Struct):
    """An approval of one plan's moves, or of all moves in an `area`, which is empty for all."""

    id: str
    issuer: str
    until: datetime | None
    area: list[str]
    plan_id: str
    moves_left: int


class Connector(Struct):
    """What the WMS connector reports. A number is null if it is not known."""

    level: Literal["ok", "warning", "error", "silent"]
    message: str
    export_age_seconds: int | None = None
    bookings_waiting: int | None = None
    bookings_refused: int | None = None
    moves_not_shown: int | None = None


class PlannerStatus(Struct):
    """What the planner does, and why. An age is seconds, or null for an input that never came."""

    time: datetime
    activity: str
    active: bool
    sorting: bool
    paused: bool
    pause_id: str
    advice_only: bool
    require_approval: bool
    plan_id: str
    awaiting_approval: bool
    moves_awaiting_approval: int
    approvals: list[Approval]
    moves: list[MoveInHand]
    errors: list[str]
    warnings: list[str]
    moves_done: int
    moves_failed: int
    moves_cancelled: int
    loads_freed: int
    robot_seconds: float
    stock_age: float | None
    demand_age: float | None
    fleet_status_age: float | None
    connector: Connector | None


class Health(Struct):
    """All checks have passed. The warnings say where to look, and name nothing of the site."""

    warnings: list[str]
