"""All that the planner node has while it is configured: the sorter, connected to ROS."""

from __future__ import annotations

import logging
import math
import os
from concurrent.futures import Future
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node

from mupmp_planner import msg

from ...dispatch.commands import (
    FLEET_SERVER,
    CancelMove,
    Command,
    FollowMove,
    SendMove,
    StartPlanning,
)
from ...dispatch.plan_run import summary
from ...dispatch.sorter import PutAwayService, Sorter
from ...dispatch.status import Status
from ...formats.audit import AuditFile
from ...formats.journal import Journal, lock_journal
from ...formats.text import reporting_write_errors
from ..conversions.plans import approval_to_msg, assignment_to_msg
from ..running import log
from ..site import read_site_files
from .goal_client import RobotClients, action_of
from .publishers import Publishers
from .settings import NodeSettings
from .subscriptions import Subscriptions
from .worker import Answer, SolverProcess, Task

_NO_CLOCK = "waiting for /clock"


class Runtime:
    """Feeds the sorter with the messages of `node`, and carries out its commands.

    It reads the files that `settings` names, raising InputError for a bad one, and reports
    through `publishers`.
    """

    def __init__(self, node: Node, settings: NodeSettings, publishers: Publishers) -> None:
        self._node, self._publishers = node, publishers
        self._site = read_site_files(
            settings.scenario,
            settings.layout_codes,
            settings.locations,
            settings.articles,
            settings.elsewhere,
        )
        layout = self._site.layout
        _ = layout.lanes, layout.network  # computed now, so that no callback waits for them
        self.active = False
        self._last_error = ""
        self.settings = self._with_scenario_defaults(settings)
        self.sorter = sorter = Sorter(
            layout,
            self.settings,
            self._log,
            codes=self._site.codes,
            identify=partial(action_of, node),
            articles=self._site.articles,
            zone=self._site.zone,
        )
        self.put_away = PutAwayService(sorter, settings.advice_expiry)
        journal_path = _journal_path(node, settings)
        audit = _audit_file(settings, journal_path)
        self.journal = Journal(journal_path, audit, sorter, self.put_away, self.now())
        self._wake = node.create_guard_condition(self.step)
        self._solver = SolverProcess(layout, self._wake.trigger)
        self.service_solver = SolverProcess(layout, self._wake.trigger)  # for the plan services
        self._solver.start().add_done_callback(self._on_solver_ready)
        self.service_solver.start()
        self._robots = RobotClients(node, sorter.dispatcher, self.now, self.step)
        self._subscriptions = Subscriptions(node, sorter, self.put_away, self.now, self.step)
        publishers.reset()

    def now(self) -> float:
        """Return the node's time in seconds, which is 0 until simulated time has begun."""
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def configure(self, settings: NodeSettings) -> None:
        """Apply `settings` after a change of parameters."""
        self.settings = self._with_scenario_defaults(settings)
        self.put_away.advisor.expiry = settings.advice_expiry
        self.sorter.configure(self.settings, self.now())

    def step(self) -> None:
        """Let the sorter decide, write the journal, publish, and only then command the robots."""
        self._solver.poll()
        self.service_solver.poll()
        now, sorter = self.now(), self.sorter
        if not now:
            return
        sorter.suspended = (self.journal.fault or self._pose_error()) if self.active else "inactive"
        self._robots.connect(self._commanded_robots())
        commands = sorter.step(now, self._robots.reachable)
        self._save()
        for event in self.journal.take_events():
            self._publishers.publish_event(event)
        self._publishers.publish_changes(sorter, now)
        for command in commands:
            self._carry_out(command, now)
        self._publishers.publish_status(self._status_message(sorter.status(now), now), now)

    def maintain(self) -> None:
        """Do what is due once a second, such as following peers and repeating the status."""
        self._subscriptions.adapt()
        self._robots.check_goals()
        if now := self.now():
            self.put_away.refresh(now)
            self._publishers.publish_allocation(self.sorter, now)
        self._save(everything=True)
        status = self.sorter.status(now)
        message = self._status_message(status, now)
        self._publishers.publish_status(message, now, repeat=True)
        self._publish_diagnostics(status, message, now)

    def close(self) -> None:
        """End the subscriptions, clients and solver processes, and close the journal."""
        self._subscriptions.close()
        self._robots.close()
        self._solver.close()
        self.service_solver.close()
        self._node.destroy_guard_condition(self._wake)
        self._save(everything=True)
        self.journal.close()

    def _carry_out(self, command: Command, now: float) -> None:
        if isinstance(command, StartPlanning):
            self._solver.submit(Task(command, command.options), partial(self._on_answer, command))
        elif isinstance(command, SendMove) and self.journal.fault:
            # A move that is not in the journal would be unknown after a restart.
            self.sorter.dispatcher.on_unsent(command.ticket, self.journal.fault, now)
        elif isinstance(command, SendMove):
            self._robots.send(command)
        elif isinstance(command, FollowMove):
            self._robots.follow(command)
        elif isinstance(command, CancelMove):
            self._robots.cancel(command.ticket)
        else:
            self._solver.stop()

    def _on_answer(self, request: StartPlanning, answer: Answer) -> None:
        if answer.plan:
            self.sorter.on_plan(request, answer.plan, self.now())
        else:
            self.sorter.on_planning_failed(request, answer.cause, self.now())

    def _on_solver_ready(self, start: Future[None]) -> None:
        if not start.exception():
            self._node.get_logger().info("The solver is ready")

    def _commanded_robots(self) -> list[str]:
        if self.settings.advice_only:
            return []
        return [FLEET_SERVER] if self.settings.fleet_server else list(self.sorter.roster.robots)

    def _status_message(self, status: Status, now: float) -> msg.PlannerStatus:
        def age(valid_at: float | None) -> float:
            return math.nan if valid_at is None else now - valid_at

        sorter, settings = self.sorter, self.settings
        return msg.PlannerStatus(
            scenario=settings.scenario,
            layout_codes=settings.layout_codes,
            locations=settings.locations,
            active=self.active,
            paused=sorter.paused,
            pause_id=sorter.pause_id,
            advice_only=settings.advice_only,
            require_approval=settings.require_approval,
            sorting=sorter.dispatcher.has_active_moves,
            activity=(status.why_not or status.text) if now else _NO_CLOCK,
            errors=self._errors(),
            warnings=[*status.warnings, *self._unserved_actions(now)],
            plan_number=sorter.run.number if sorter.run else 0,
            plan_id=sorter.run.id if sorter.run else "",
            awaiting_approval=bool(status.awaiting_approval),
            moves_awaiting_approval=len(sorter.run.unapproved) if sorter.run else 0,
            approvals=[approval_to_msg(each) for each in sorter.approvals],
            moves=[
                assignment_to_msg(each, sorter.layout)
                for each in sorter.dispatcher.assignments.values()
            ],
            occupancy_age=age(sorter.stock.valid_at),
            fleet_status_age=age(sorter.roster.valid_at),
            priorities_age=age(self._subscriptions.demand_stamp),
            **asdict(status.counters),
        )

    def _publish_diagnostics(self, status: Status, message: msg.PlannerStatus, now: float) -> None:
        sorter, activity = self.sorter, status.text if now else _NO_CLOCK
        fleet_stale_reason = sorter.roster.stale_reason(now, self.settings.fleet_timeout)
        values = {
            "state": activity,
            "why_not_sorting": status.why_not,
            "occupancy_age": message.occupancy_age,
            "occupancy_revision": sorter.stock.revisions.revision,
            "occupancy_trusted": not sorter.stock_stale_reason(now),
            "fleet_status_age": message.fleet_status_age,
            "fleet_status_trusted": not fleet_stale_reason,
            "priorities_age": message.priorities_age,
            "last_plan": summary(sorter.run.plan) if sorter.run else "",
            **asdict(status.counters),
            "misplaced_loads": len(sorter.stock.misplaced),
            "open_faults": len(sorter.dispatcher.faults),
            "last_fault": self._last_error,
            "requests": len(self.service_solver),
        }
        level, text = DiagnosticStatus.OK, activity
        if message.errors:
            level, text = DiagnosticStatus.ERROR, "; ".join(message.errors)
        elif message.warnings:
            level, text = DiagnosticStatus.WARN, message.warnings[0]
        self._publishers.publish_diagnostics(level, text, values, now)

    def _errors(self) -> list[str]:
        """Return the lasting problems that need a person."""
        assignments = self.sorter.dispatcher.assignments.values()
        errors = [
            *(each.fault_text for each in assignments if each.fault),
            *(each.waiting_text for each in assignments if each.waiting),
            *self._subscriptions.refusals(),
            self.journal.fault,
            self._pose_error(),
            self._last_error if self.sorter.source.planning_failures else "",
        ]
        return [error for error in errors if error]

    def _unserved_actions(self, now: float) -> list[str]:
        offered = {FLEET_SERVER, *self.sorter.roster.offered(now)}
        return [
            f"{robot} is FREE, but nothing serves {action}" if robot else f"nothing serves {action}"
            for robot, action in self._robots.actions.items()
            if robot in offered and not self._robots.reachable(robot)
        ]

    def _pose_error(self) -> str:
        """Return why the robots cannot be sent to the layout's poses, or "" if they can."""
        roster = self.sorter.roster
        if self.settings.advice_only or not roster.robots:
            return ""
        cause = roster.pose_fault(self.sorter.layout)
        return f"{self.settings.scenario}: {cause}" if cause else ""

    def _with_scenario_defaults(self, settings: NodeSettings) -> NodeSettings:
        return replace(
            settings,
            due_tolerance=settings.due_tolerance or self._site.due_tolerance,
            issue=settings.issue or str(self._site.issue or ""),
        )

    def _save(self, everything: bool = False) -> None:
        if not self.journal.save(everything) and self.journal.fault != self._last_error:
            self._log(logging.ERROR, self.journal.fault)

    def _log(self, level: int, text: str) -> None:
        if level >= logging.ERROR:
            self._last_error = text
        log(self._node, level, text)


def _journal_path(node: Node, settings: NodeSettings) -> Path | None:
    if settings.journal != "auto":
        return Path(settings.journal) if settings.journal else None
    home = Path(os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros"))
    name = f"{node.context.get_domain_id()}{node.get_fully_qualified_name().replace('/', '.')}"
    path = home / "mupmp_planner" / f"journal-{name}.sqlite3"
    format_1 = path.with_suffix(".json")
    with reporting_write_errors(path):
        if format_1.exists():  # the journal migrates it under the new name
            with lock_journal(format_1), lock_journal(path):
                format_1.replace(path)
    return path


def _audit_file(settings: NodeSettings, journal: Path | None) -> AuditFile | None:
    if settings.audit_file == "auto":
        path = journal.with_suffix(".audit.jsonl") if journal else None
    else:
        path = Path(settings.audit_file) if settings.audit_file else None
    return AuditFile(path, settings.audit_bytes) if path else None
