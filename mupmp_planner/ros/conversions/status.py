"""Events and the moves in hand as messages."""

from __future__ import annotations

from mupmp_planner import msg

from ...fleet.dispatch.assignment import Assignment
from ...fleet.dispatch.events import Event
from .inputs import header, slot_to_msg, time_to_msg
from .jobs import position_to_message


def event_to_msg(event: Event, session: str, sequence: int) -> msg.Event:
    message = msg.Event(
        header=header(event.time),
        session=session,
        sequence=sequence,
        kind=event.kind.value,
        text=event.text,
        plan_id=event.plan_id,
        issuer=event.issuer,
        move_id=event.move_id,
        load=event.load,
        robot=event.robot,
        source_location=event.source_code,
        target_location=event.target_code,
        sent=time_to_msg(event.sent_at),
        picked=time_to_msg(event.picked_at),
    )
    if event.source and event.target:
        message.source = slot_to_msg(event.source.slot)
        message.target = slot_to_msg(event.target.slot)
    return message


def assignment_to_msg(assignment: Assignment) -> msg.MoveInHand:
    move, fault = assignment.move, assignment.fault
    return msg.MoveInHand(
        id=assignment.move_id,
        load=move.load,
        robot=assignment.driver,
        source=position_to_message(move.source),
        target=position_to_message(move.target),
        phase=int(assignment.phase or 0),
        fault=fault.value if fault else "",
        cause=assignment.cause if fault else "",
    )
