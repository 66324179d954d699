"""The `execute_moves` action, served for any forklift."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from mupmp_planner.action import ExecuteMoves

from ..fleet.forklift import ErrorCode, Forklift, Job, Phase
from ..fleet.jobs import Outcome, run_jobs
from ..warehouse import InputError
from .conversions.jobs import jobs_from_goal, outcome_to_result

_PULSE_PERIOD = 1.0  # least seconds between two repeats of the same feedback
_RESULT_LIFETIME = 3600  # seconds in which a planner that has restarted can still ask for one


class ForkliftServer:
    """Serves `execute_moves` for a forklift, one goal at a time, on a single-threaded executor.

    A cancel request turns back a robot that has not begun to pick; any other finishes its move.

    Args:
        node: The node that serves the action.
        forklift: The vehicle. Its methods run in a thread of their own, so they may block while
            the node goes on with its callbacks.
        name: The name of the action.
        refusal: Returns a reason to reject a new goal, or None to accept it.

    Attributes:
        busy: Whether a goal is being carried out.
    """

    def __init__(
        self,
        node: Node,
        forklift: Forklift,
        name: str = "execute_moves",
        *,
        refusal: Callable[[], str | None] = lambda: None,
    ) -> None:
        self.busy = False
        self._node = node
        self._forklift = forklift
        self._name = name
        self._refusal = refusal
        self._closing = False
        self._last_feedback: tuple[ServerGoalHandle, ExecuteMoves.Feedback, float] | None = None
        self._feedback_lock = threading.RLock()  # else a pulse could repeat a phase that is over
        self._server = ActionServer(
            node,
            ExecuteMoves,
            name,
            self._execute,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=lambda goal: CancelResponse.ACCEPT,
            result_timeout=_RESULT_LIFETIME,
        )

    def wind_down(self) -> bool:
        """Accept no more goals and begin no more moves. Return whether no goal is left."""
        self._closing = True
        return not self.busy

    def pulse(self, waiting: str = "") -> None:
        """Repeat the last feedback, so that a long step is not taken for silence.

        Call it, from any thread, whenever the vehicle gives a sign of life.

        Args:
            waiting: Why the vehicle cannot go on until a person acts, as after an emergency stop.
                The operator sees it. Empty if the vehicle is not waiting.
        """
        with self._feedback_lock:
            if self._last_feedback:
                goal, feedback, sent = self._last_feedback
                if waiting != feedback.waiting or time.monotonic() - sent >= _PULSE_PERIOD:
                    feedback.waiting = waiting
                    self._publish(goal, feedback)

    def destroy(self) -> None:
        """Leave the network, without a result for a goal in progress."""
        self._closing = True
        self._server.destroy()

    def _on_goal(self, request: ExecuteMoves.Goal) -> GoalResponse:
        if self._closing:
            reason = "shutting down"
        elif self.busy:
            reason = "busy with another goal"
        else:
            reason = self._refusal() or ""
        if not reason:
            return GoalResponse.ACCEPT
        self._node.get_logger().warning(f"{self._name}: goal rejected: {reason}")
        return GoalResponse.REJECT

    def _on_accepted(self, goal: ServerGoalHandle) -> None:
        self.busy = True
        goal.execute()

    async def _execute(self, goal: ServerGoalHandle) -> ExecuteMoves.Result:
        try:
            jobs = jobs_from_goal(goal.request)
        except InputError as error:  # aborted, since a rejection cannot carry the cause
            outcome = Outcome(code=ErrorCode.ILLEGAL_MOVE, message=str(error))
        else:
            done = Future(executor=self._node.executor)
            threading.Thread(target=self._drive, args=(goal, jobs, done), daemon=True).start()
            outcome = await done
        self.busy = False
        if outcome.code == ErrorCode.NONE:
            goal.succeed()
        elif outcome.code == ErrorCode.CANCELED and goal.is_cancel_requested:
            goal.canceled()
        else:
            if outcome.code == ErrorCode.CANCELED:  # by our shutdown, not by the client
                outcome = replace(outcome, code=ErrorCode.NOT_READY, message="shutting down")
            self._node.get_logger().error(f"{self._name}: {outcome.code.name}: {outcome.message}")
            goal.abort()
        return outcome_to_result(outcome)

    def _drive(self, goal: ServerGoalHandle, jobs: list[Job], done: Future) -> None:
        def report(index: int, phase: Phase) -> None:
            load = jobs[index].load
            self._publish(
                goal, ExecuteMoves.Feedback(move_index=index, load=load, phase=int(phase))
            )

        outcome = run_jobs(
            self._forklift,
            jobs,
            canceled=lambda: self._closing,
            report=report,
            recalled=lambda: bool(goal.is_cancel_requested),
        )
        with self._feedback_lock:
            self._last_feedback = None
        if executor := self._node.executor:
            # Setting the result from this thread would not wake the executor.
            executor.create_task(done.set_result, outcome)

    def _publish(self, goal: ServerGoalHandle, feedback: ExecuteMoves.Feedback) -> None:
        with self._feedback_lock:
            self._last_feedback = goal, feedback, time.monotonic()
            goal.publish_feedback(feedback)
