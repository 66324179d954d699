"""All that the planner node has once it is configured: the sorter, wired to ROS."""

from __future__ import annotations

import logging
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from rclpy.node import Node

from ...dispatch.commands import (
    FLEET_SERVER,
    CancelMove,
    Command,
    FollowMove,
    SendMove,
    StartPlanning,
)
from ...dispatch.put_away import PutAwayDesk
from ...dispatch.sorter import Sorter
from ...dispatch.status import Status
from ...formats.journal import Journal
from ..site import read_site_files
from .goal_client import RobotLinks, action_of
from .publishers import Publishers
from .records import record_files
from .settings import NodeSettings
from .subscriptions import Subscriptions
from .worker import Answer, Task, Worker


class Wiring:
    def __init__(self, node: Node, settings: NodeSettings, publishers: Publishers) -> None:
        """Raises InputError for a bad file."""
        self._site = read_site_files(
            settings.scenario,
            settings.layout_codes,
            settings.locations,
            settings.articles,
            settings.elsewhere,
        )
        layout = self._site.layout
        _ = layout.lanes, layout.network  # made now, so that no callback waits for them
        self._node, self._publishers = node, publishers
        self.active = False
        self.last_fault = ""
        self.settings = self._completed(settings)
        self.sorter = sorter = Sorter(
            layout,
            self.settings,
            self._report,
            codes=self._site.codes,
            identify=partial(action_of, node),
            articles=self._site.articles,
            zone=self._site.zone,
        )
        self.put_away = PutAwayDesk(sorter, settings.advice_expiry)
        self.journal = Journal(*record_files(node, settings), sorter, self.put_away, self.now())
        self._wake = node.create_guard_condition(self.step)
        self.planner = Worker(layout, self._wake.trigger)
        self.service_planner = Worker(layout, self._wake.trigger)
        self.planner.start().add_done_callback(self._on_ready)
        self._links = RobotLinks(node, sorter.dispatcher, self.now, self.step)
        self.inputs = Subscriptions(node, sorter, self.put_away, self.now, self.step)
        publishers.begin()

    def now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def configure(self, settings: NodeSettings) -> None:
        self.settings = self._completed(settings)
        self.put_away.advisor.expiry = settings.advice_expiry
        self.sorter.configure(self.settings, self.now())

    def close(self) -> None:
        self.inputs.close()
        self._links.close()
        self.planner.close()
        self.service_planner.close()
        self._node.destroy_guard_condition(self._wake)
        self._save(everything=True)
        self.journal.close()

    def watch(self) -> None:
        """What is done once a second, such as following publishers and servers that come and go."""
        self.inputs.adapt()
        self._links.watch()
        if now := self.now():
            self.put_away.refresh(now)
            self._publishers.allocation(self.sorter, now)
        self._save(everything=True)

    def step(self) -> None:
        self.planner.poll()
        self.service_planner.poll()
        if not (now := self.now()):  # simulated time has not begun
            return
        sorter = self.sorter
        sorter.suspended = (self.journal.fault or self._pose_fault) if self.active else "inactive"
        self._links.keep(self._commanded())
        commands = sorter.step(now, self._links.reachable)
        self._save()
        for event in self.journal.take_events():
            self._publishers.event(event)
        self._publishers.changes(sorter, now)  # lanes are shown as held before a robot is sent
        for command in commands:
            self._carry_out(command, now)
        self._publishers.status(self, now)

    def errors(self, status: Status) -> list[str]:
        """What lasts, and needs a person."""
        in_hand = self.sorter.dispatcher.assignments.values()
        errors = [each.text for each in status.faults] + [
            x.waiting_text for x in in_hand if x.waiting
        ]
        errors += self.inputs.faults()
        planning = self.last_fault if self.sorter.source.planning_failures else ""
        return errors + list(filter(None, (self.journal.fault, self._pose_fault, planning)))

    def warnings(self, status: Status) -> list[str]:
        offered = {FLEET_SERVER, *self.sorter.roster.offered(self.now())}
        unserved = [
            f"{robot} is FREE, but nothing serves {action}" if robot else f"nothing serves {action}"
            for robot, action in self._links.actions.items()
            if robot in offered and not self._links.reachable(robot)
        ]
        return [*status.warnings, *unserved]

    @property
    def _pose_fault(self) -> str:
        """Why the robots that the planner is to command cannot be sent to the layout's poses."""
        sorter = self.sorter
        commands_robots = sorter.roster.members and not self.settings.advice_only
        fault = sorter.roster.pose_fault(sorter.layout) if commands_robots else ""
        return fault and f"{self.settings.scenario}: {fault}"

    def _commanded(self) -> list[str]:
        if self.settings.advice_only:
            return []
        return [FLEET_SERVER] if self.settings.fleet_server else list(self.sorter.roster.members)

    def _carry_out(self, command: Command, now: float) -> None:
        if isinstance(command, StartPlanning):
            self.planner.submit(Task(command, command.options), partial(self._planned, command))
        elif isinstance(command, SendMove) and self.journal.fault:  # a restart must know of it
            self.sorter.dispatcher.on_unsent(command.ticket, self.journal.fault, now)
        elif isinstance(command, SendMove):
            self._links.send(command)
        elif isinstance(command, FollowMove):
            self._links.follow(command)
        elif isinstance(command, CancelMove):
            self._links.cancel(command.ticket)
        else:
            self.planner.stop()

    def _completed(self, settings: NodeSettings) -> NodeSettings:
        """With what the scenario says in place of the parameters that are not set."""
        return replace(
            settings,
            due_tolerance=settings.due_tolerance or self._site.due_tolerance,
            issue=settings.issue or str(self._site.issue or ""),
        )

    def _on_ready(self, start: Future[None]) -> None:
        if not start.exception():
            self._node.get_logger().info("The solver is ready")

    def _save(self, everything: bool = False) -> None:
        if not self.journal.save(everything) and self.journal.fault != self.last_fault:
            self._report(logging.ERROR, self.journal.fault)

    def _planned(self, request: StartPlanning, answer: Answer) -> None:
        if answer.plan:
            self.sorter.on_plan(request, answer.plan, self.now())
        else:
            self.sorter.on_planning_failed(request, answer.cause, self.now())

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
