"""The planner as a lifecycle node: its parameters, its states and the operators' services."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from mupmp_planner import msg
from mupmp_planner.srv import ClearFault

from ...warehouse import InputError
from ..conversions.inputs import CURRENT_PLAN, LATCHED, header
from ..parameters import check_unknown, declare_settings
from ..running import run_node
from . import diagnostics
from .markers import Markers
from .plan_service import PlanService
from .settings import NodeSettings
from .wiring import Wiring

_STEP, _REPORT = 0.25, 1.0  # seconds
_FILES = ("scenario", "layout_codes", "journal")  # read when the node is configured
SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE

_Operation = Callable[[Wiring, Any], tuple[bool, str]]


class PlannerNode(LifecycleNode):
    def __init__(self) -> None:
        super().__init__("mupmp_planner", automatically_declare_parameters_from_overrides=True)
        self._wiring: Wiring | None = None
        self._trouble = ""
        self._settings = declare_settings(self, NodeSettings)
        check_unknown(self, guards=("advice_only", "max_moves"))
        self.add_on_set_parameters_callback(self._check_parameters)
        self.add_post_set_parameters_callback(self._take_parameters)
        self._progress = self.create_publisher(msg.CurrentPlan, CURRENT_PLAN, LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._markers = Markers(self)
        PlanService(self, lambda: self._wiring if self._wiring and self._wiring.active else None)
        for kind, name, operation in (
            (Trigger, "pause", _pause),
            (Trigger, "resume", _resume),
            (Trigger, "start_now", _start_now),
            (ClearFault, "clear_fault", _clear_fault),
        ):
            self.create_service(kind, f"mupmp_planner/{name}", partial(self._operate, operation))
        change = next(each for each in self.services if each.srv_type is ChangeState)
        change.callback = partial(self._change_state, change.callback)
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # simulated time can stand still
        self.create_timer(_STEP, self._step, clock=steady)
        self.create_timer(_REPORT, self._report, clock=steady)
        if self._settings.autostart:
            self.trigger_configure()
            if self._wiring is None:
                raise InputError("the planner cannot start")
            self.trigger_activate()

    def on_configure(self, state: object) -> TransitionCallbackReturn:
        try:
            self._wiring, self._trouble = Wiring(self, self._settings, self._progress), ""
        except Exception as error:  # rclpy would swallow it without a word
            self._trouble = str(error) if isinstance(error, InputError) else repr(error)
            self.get_logger().error(self._trouble)
            return FAILURE
        gc.collect()
        gc.freeze()  # else each full collection walks the layout, and holds up replies
        return SUCCESS

    def on_activate(self, state: object) -> TransitionCallbackReturn:
        assert self._wiring
        self._wiring.active = True
        mode = "giving advice only" if self._settings.advice_only else "sorting when idle"
        most = self._settings.max_moves or "no limit"
        self.get_logger().info(f"Active, {mode}; moves in an idle period: {most}")
        return SUCCESS

    def on_deactivate(self, state: object) -> TransitionCallbackReturn:
        self.wind_down()
        return SUCCESS

    def on_cleanup(self, state: object) -> TransitionCallbackReturn:
        self._markers.wait()
        if self._wiring:
            self._wiring.close()
            self._wiring = None
            gc.unfreeze()
        return SUCCESS

    def on_shutdown(self, state: object) -> TransitionCallbackReturn:
        self.wind_down()
        return self.on_cleanup(state)

    def wind_down(self) -> bool:
        """Robots finish the moves in hand by themselves, and the journal remembers those."""
        if self._wiring:
            self._wiring.active = False
            self._wiring.advisor.close()
            self._wiring.step()
        return True

    def destroy_node(self) -> None:
        self.on_cleanup(None)
        super().destroy_node()

    def _change_state(self, change: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        try:
            return change(request, response)
        except RuntimeError as error:  # an illegal transition, which would end the node
            self.get_logger().warning(f"Transition refused: {error}")
            response.success = False
            return response

    def _changed(self, parameters: list[Parameter]) -> NodeSettings:
        names = {each.name for each in fields(NodeSettings)}
        return replace(self._settings, **{p.name: p.value for p in parameters if p.name in names})

    def _check_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            new = self._changed(parameters)
            for name in _FILES if self._wiring else ():
                if getattr(new, name) != getattr(self._settings, name):
                    raise InputError(f"{name}: can change only while the node is unconfigured")
        except (InputError, TypeError) as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _take_parameters(self, parameters: list[Parameter]) -> None:
        self._settings = self._changed(parameters)
        if self._wiring:
            self._wiring.configure(self._settings)

    def _operate(self, operation: _Operation, request: Any, response: Any) -> Any:
        if self._wiring is None:
            response.message = "the node is not configured"
            return response
        response.success, response.message = operation(self._wiring, request)
        self._wiring.step()
        return response

    def _step(self) -> None:
        if self._wiring:
            self._wiring.step()

    def _report(self) -> None:
        if self._wiring:
            self._wiring.adapt()
            self._markers.update(self._wiring.sorter)
        status = diagnostics.status(self.get_fully_qualified_name(), self._wiring, self._trouble)
        now = self.get_clock().now().nanoseconds / 1e9
        self._diagnostics.publish(DiagnosticArray(header=header(now), status=[status]))


def _pause(wiring: Wiring, request: Trigger.Request) -> tuple[bool, str]:
    wiring.paused = True
    return True, "paused; robots finish the moves in hand"


def _resume(wiring: Wiring, request: Trigger.Request) -> tuple[bool, str]:
    wiring.paused = False
    return True, "resumed"


def _start_now(wiring: Wiring, request: Trigger.Request) -> tuple[bool, str]:
    hindrance = wiring.sorter.start_now(wiring.now()) if wiring.active else "not active"
    return hindrance is None, hindrance or "starting"


def _clear_fault(wiring: Wiring, request: ClearFault.Request) -> tuple[bool, str]:
    count = wiring.sorter.dispatcher.clear(request.robot)
    return count > 0, f"faults cleared: {count}" if count else "there is no such fault"


def main() -> int:
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
