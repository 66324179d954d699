"""All that the planner node has once it is configured: the sorter, wired to ROS."""

from __future__ import annotations

import logging
import os
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import Node

from mupmp_planner import msg

from ...fleet.dispatch.commands import CancelMove, SendMove, StartPlanning
from ...fleet.dispatch.sorter import Sorter
from ...fleet.forklift import ErrorCode, LoadPlace
from ...fleet.inputs import FleetStatus, Priorities, Snapshot
from ...formats.journal import claim_journal, journal_text, read_journal, write_journal
from ...formats.sources import read_site
from ...warehouse import InputError
from ..conversions import inputs
from ..conversions.plans import plan_to_msg, progress_to_msg
from .feed import Feed
from .robot_links import RobotLinks
from .settings import NodeSettings
from .solver_process import Answer, Task
from .worker import Worker


class Wiring:
    def __init__(self, node: Node, settings: NodeSettings, progress: Any) -> None:
        """`progress` is the publisher of the current plan. Raises InputError for a bad file."""
        if not settings.scenario:
            raise InputError("parameter scenario: name the file with the layout")
        layout, _, self._tolerance = read_site(settings.scenario, settings.layout_codes or None)
        _ = layout.approaches, layout.aisles.region  # made now, so that no callback waits for them
        self.settings = self._completed(settings)
        self.sorter = sorter = Sorter(layout, self.settings, self._report)
        self.active = False
        self.paused = False  # by an operator
        self.last_fault = ""
        self.journal_fault = ""
        self.priorities_seen: float | None = None
        self._node, self._progress = node, progress
        self._journal, self._written = _journal_path(node, settings.journal), ""
        self._shown: tuple[int, int] = (0, 0)
        self._plan: msg.Plan | None = None
        with ExitStack() as held:
            if self._journal:
                held.enter_context(claim_journal(self._journal))
                moves, self.paused = read_journal(self._journal, layout, self.now())
                for assignment in moves:
                    sorter.dispatcher.restore(assignment)
                if not self._record():
                    raise InputError(self.journal_fault)
            self._claim = held.pop_all()
        self._wake = node.create_guard_condition(self.step)
        self.planner = Worker(layout, self._wake.trigger)
        self.advisor = Worker(layout, self._wake.trigger)  # for the service
        self.planner.start().add_done_callback(self._on_ready)
        self._links = RobotLinks(node, sorter.dispatcher, self.now, self.step)
        feed = partial(Feed, node)
        self.feeds: list[Feed[Any]] = [
            feed(
                msg.Occupancy,
                inputs.OCCUPANCY,
                inputs.occupancy_from_msg,
                self._on_occupancy,
                sorter.stock.refuse,
            ),
            feed(
                msg.Priorities,
                inputs.PRIORITIES,
                inputs.priorities_from_msg,
                self._on_priorities,
                lambda cause: None,  # the last good order is still the best that is known
            ),
            feed(
                msg.FleetStatus,
                inputs.FLEET_STATUS,
                inputs.fleet_from_msg,
                self._on_fleet,
                sorter.roster.refuse,
            ),
        ]
        progress.publish(msg.CurrentPlan(state=msg.CurrentPlan.NONE))

    def now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def configure(self, settings: NodeSettings) -> None:
        self.settings = self._completed(settings)
        self.sorter.configure(self.settings, self.now())

    def close(self) -> None:
        for feed in self.feeds:
            feed.close()
        self._links.close()
        self.planner.close()
        self.advisor.close()
        self._node.destroy_guard_condition(self._wake)
        self._claim.close()

    def adapt(self) -> None:
        """Follow the publishers and action servers that come and go."""
        for feed in self.feeds:
            feed.adapt()
        self._keep_links()

    def unserved(self) -> str | None:
        """A warning if a robot is offered, but cannot be sent a move."""
        offered = () if self.settings.advice_only else self.sorter.roster.offered(self.now())
        robot = next((name for name in offered if not self._links.reachable(name)), None)
        action = robot and self._node.resolve_topic_name(f"{robot}/execute_moves")
        return action and f"{robot} is FREE, but nothing serves {action}"

    def step(self) -> None:
        self.planner.poll()
        self.advisor.poll()
        if not (now := self.now()):  # simulated time has not begun
            return
        self.sorter.paused = self.paused or not self.active
        commands = self.sorter.step(now, self._links.reachable)
        recorded = self._record()  # before a move is sent, so that a restart knows of it
        for command in commands:
            if isinstance(command, StartPlanning):
                task = Task(command, command.options)
                self.planner.submit(task, partial(self._planned, command))
            elif isinstance(command, SendMove) and recorded:
                self._links.send(command)
            elif isinstance(command, SendMove):
                unsent = ErrorCode.NOT_READY, LoadPlace.AT_SOURCE, self.journal_fault
                self.sorter.dispatcher.on_result(command.ticket, *unsent, now)
            elif isinstance(command, CancelMove):
                self._links.cancel(command.ticket)
            else:
                self.planner.stop()
        if (run := self.sorter.run) and self._shown != (run.number, run.version):
            if self._plan is None or self._shown[0] != run.number:
                self._plan = plan_to_msg(run.plan)
            self._shown = run.number, run.version
            self._progress.publish(progress_to_msg(run, self._plan, now))

    def _completed(self, settings: NodeSettings) -> NodeSettings:
        return replace(settings, due_tolerance=settings.due_tolerance or self._tolerance)

    def _on_ready(self, start: Future[None]) -> None:
        if not start.exception():
            self._node.get_logger().info("The solver is ready")

    def _planned(self, request: StartPlanning, answer: Answer) -> None:
        if answer.plan:
            self.sorter.on_plan(request, answer.plan, self.now())
        else:
            self.sorter.on_planning_failed(request, answer.cause, self.now())

    def _on_occupancy(self, snapshot: Snapshot, stamp: float | None) -> None:
        self.sorter.on_occupancy(replace(snapshot, stamp=stamp), self.now())
        self.step()

    def _on_priorities(self, priorities: Priorities, stamp: float | None) -> None:
        self.priorities_seen = stamp or self.now()
        self.sorter.on_priorities(priorities, self.now())

    def _on_fleet(self, status: FleetStatus, stamp: float | None) -> None:
        self.sorter.on_fleet(replace(status, stamp=stamp), self.now())
        self._keep_links()
        self.step()

    def _keep_links(self) -> None:
        self._links.keep(() if self.settings.advice_only else self.sorter.roster.members)

    def _record(self) -> bool:
        text = journal_text(self.sorter.dispatcher.assignments.values(), self.paused)
        if self._journal and text != self._written:
            try:
                write_journal(self._journal, text)
            except InputError as error:
                if not self.journal_fault:
                    self._report(logging.ERROR, f"No move is sent without the journal: {error}")
                self.journal_fault = str(error)
                return False
        self._written, self.journal_fault = text, ""
        return True

    def _report(self, level: int, text: str) -> None:
        logger = self._node.get_logger()
        # rclpy wants one severity for each place in the code.
        if level >= logging.ERROR:
            self.last_fault = text
            logger.error(text)
        elif level >= logging.WARNING:
            logger.warning(text)
        else:
            logger.info(text)


def _journal_path(node: Node, setting: str) -> Path | None:
    if setting != "auto":
        return Path(setting) if setting else None
    home = Path(os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros"))
    name = f"{node.context.get_domain_id()}{node.get_fully_qualified_name().replace('/', '.')}"
    return home / "mupmp_planner" / f"journal-{name}.json"
