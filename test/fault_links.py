"""The action servers of the random fault sequences, and the network between them and the sorter."""

from dataclasses import dataclass
from functools import partial

from mupmp_planner.dispatch.commands import SendMove
from mupmp_planner.fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Phase
from mupmp_planner.fleet.jobs import Outcome


@dataclass(eq=False)
class Goal:
    dispatcher: object  # the one that sent it, which may since have been killed
    ticket: int
    robot: str
    job: Job
    command: SendMove
    phase: Phase | None = None  # None: it has not reached the server
    cancelled: bool = False
    reply_lost: bool = False  # so the planner can neither cancel it nor ask for its result
    lost_by_server: bool = False


class Links:
    FAULTS = ("late_reply", "lost_reply", "adapter_restart")

    def __init__(self, drive):
        self.drive, self.world, self.faults = drive, drive.world, drive.faults
        self.goals, self.next_fault, self.drops = [], None, 0
        self.unwanted = set()
        self.results = {}  # that the servers keep, by goal id
        self.finished = {}  # by move id: whether its server has a result to give

    def inject(self, name):
        if name != "adapter_restart":
            self.next_fault = name
        elif goal := next((x for x in self.goals if x.phase and not x.lost_by_server), None):
            goal.lost_by_server = True  # the vehicle ends its move by itself
            goal.dispatcher.on_server_restarted(goal.ticket, self.drive.clock)

    def on_the_way(self):
        return any(not goal.phase for goal in self.goals)

    def send(self, dispatcher, command):
        for other in self.goals:
            assert other.job.load != command.move.load, "two robots are sent for one load"
            assert not command.robot or other.robot != command.robot, "two moves for one robot"
        job = Job.of(self.world.layout, command.move)
        self.goals.append(goal := Goal(dispatcher, command.ticket, command.robot, job, command))
        fault, self.next_fault = self.next_fault, None
        goal.reply_lost = fault == "lost_reply"
        if fault == "late_reply":
            self.after(self.drive.rng.uniform(5, 40), self.arrive, goal)
        else:
            self.arrive(goal)

    def follow(self, dispatcher, command):
        """A restarted planner asks for a goal. The answer takes a moment."""
        self.after(self.drive.rng.uniform(0, 2), partial(self.reconnect, dispatcher), command)

    def reconnect(self, dispatcher, command):
        if dispatcher is not self.drive.sorter.dispatcher:
            return
        goal = next((x for x in self.goals if x.command.goal_id == command.goal_id), None)
        if goal and not goal.lost_by_server:
            goal.dispatcher, goal.ticket = dispatcher, command.ticket
            goal.cancelled |= (dispatcher, goal.ticket) in self.unwanted and not goal.reply_lost
            if goal.phase and self.is_connected(goal) and not goal.reply_lost:
                dispatcher.on_accepted(goal.ticket, self.drive.clock)
        elif result := self.results.get(command.goal_id):
            dispatcher.on_result(command.ticket, *result, "", self.drive.clock)
        elif goal and dispatcher.was_accepted(command.ticket):
            dispatcher.on_server_restarted(command.ticket, self.drive.clock)

    def cancel(self, dispatcher, ticket):
        self.unwanted.add((dispatcher, ticket))
        for goal in self.goals:
            if (goal.dispatcher, goal.ticket) == (dispatcher, ticket) and not goal.reply_lost:
                goal.cancelled = True

    def after(self, seconds, step, goal):
        self.drive.at(self.drive.now + seconds, partial(step, goal))

    def arrive(self, goal):
        free = self.world.free_vehicles()
        robot = goal.robot or next(iter(free), "")
        if robot not in free or self.faults.rejects(robot):
            self.goals.remove(goal)
            if not goal.reply_lost:
                goal.dispatcher.on_rejected(goal.ticket, self.drive.clock)
            return
        if not goal.reply_lost:
            goal.dispatcher.on_accepted(goal.ticket, self.drive.clock)
        if not goal.robot and self.drive.rng.random() < 0.5:
            goal.dispatcher.on_assigned(goal.job.load, robot)
        goal.robot, goal.phase = robot, Phase.TO_SOURCE
        self.begin(goal)

    def begin(self, goal):
        try:
            seconds = self.world.begin(goal.robot, goal.phase, goal.job)
            self.faults.on_phase(goal.robot, goal.phase)
        except ForkliftError as error:
            self.answer(goal, Outcome.of_failure(0, goal.job, goal.phase, error))
            return
        if self.is_connected(goal):
            goal.dispatcher.on_feedback(goal.ticket, goal.phase, self.drive.clock)
        if self.faults.is_active("die", goal.robot):
            self.goals.remove(goal)
        else:
            self.after(seconds, self.end, goal)

    def end(self, goal):
        if goal.phase is Phase.TO_SOURCE and goal.cancelled and self.is_connected(goal):
            self.world.end_job(goal.robot)
            self.answer(goal, Outcome(0, ErrorCode.CANCELED))
            return
        self.world.end(goal.robot, goal.phase, goal.job)
        if goal.phase in (Phase.PICK, Phase.DROP):
            self.drive.note_sealing()
            if self.drive.rng.random() < 0.5:  # the result may come before or after the occupancy
                self.drive.publish()
        if goal.phase is Phase.DROP:
            self.drops += 1
            self.finished[goal.command.move_id] = self.is_connected(goal) and not goal.reply_lost
            self.answer(goal, Outcome(1, ErrorCode.NONE, LoadPlace.AT_TARGET))
        else:
            goal.phase = Phase(goal.phase + 1)
            self.begin(goal)

    def is_connected(self, goal):
        return not goal.lost_by_server and not self.world.vehicles[goal.robot].absent

    def answer(self, goal, outcome):
        self.goals.remove(goal)
        if self.is_connected(goal) and not goal.reply_lost:
            self.results[goal.command.goal_id] = result = outcome.code, outcome.load_place
            goal.dispatcher.on_result(goal.ticket, *result, "", self.drive.clock)
