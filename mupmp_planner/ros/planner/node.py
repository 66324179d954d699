"""The planner as a lifecycle node: its parameters, its states and its timers."""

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

from mupmp_planner.srv import AdvisePutAway

from ...warehouse import InputError
from .. import topics
from ..conversions.inputs import header
from ..parameter_files import GUARDS
from ..parameters import check_unknown, declare_settings
from ..running import run_node
from .operators import serve_operators
from .plan_service import PlanService
from .publishers import Markers, Publishers, diagnostic_status
from .put_away import serve_advice
from .settings import FILES, NodeSettings
from .wiring import Wiring

_STEP, _REPORT = 0.25, 1.0  # seconds
SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class PlannerNode(LifecycleNode):
    def __init__(self, **options: Any) -> None:
        """`options` are those of any node, such as `context` and `parameter_overrides`."""
        options["automatically_declare_parameters_from_overrides"] = True  # for `check_unknown`
        super().__init__("mupmp_planner", **options)
        self._wiring: Wiring | None = None
        self._trouble = ""
        self._settings = declare_settings(self, NodeSettings)
        check_unknown(self, GUARDS)
        self.add_on_set_parameters_callback(self._check_parameters)
        self.add_post_set_parameters_callback(self._take_parameters)
        self._outputs = Publishers(self)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._markers = Markers(self)
        PlanService(self, self._if_active)
        self.create_service(AdvisePutAway, topics.ADVISE_PUT_AWAY, self._advise)
        serve_operators(self, lambda: self._wiring)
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
            self._wiring, self._trouble = Wiring(self, self._settings, self._outputs), ""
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
        self._wiring.step()
        mode = "sorting with spare robots" if self._settings.spare_robots else "sorting when idle"
        mode = "giving advice only" if self._settings.advice_only else mode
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
        """Robots that have picked finish by themselves, and the journal remembers their moves."""
        if self._wiring:
            self._wiring.active = False
            self._wiring.service_planner.close()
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
            for name in FILES if self._wiring else ():
                if getattr(new, name) != getattr(self._settings, name):
                    raise InputError(f"{name}: can change only while the node is unconfigured")
        except (InputError, TypeError) as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _take_parameters(self, parameters: list[Parameter]) -> None:
        self._settings = self._changed(parameters)
        if self._wiring:
            self._wiring.configure(self._settings)

    def _if_active(self) -> Wiring | None:
        return self._wiring if self._wiring and self._wiring.active else None

    def _advise(self, request: AdvisePutAway.Request, response: Any) -> Any:
        return serve_advice(self._if_active(), request, response)

    def _step(self) -> None:
        if self._wiring:
            self._wiring.step()

    def _report(self) -> None:
        now = self.get_clock().now().nanoseconds / 1e9
        if wiring := self._wiring:
            wiring.watch()
            self._markers.update(wiring.sorter)
            self._outputs.status(wiring, now, repeat=True)
        else:
            self._outputs.unconfigured(self._trouble, now)
        status = diagnostic_status(self.get_fully_qualified_name(), wiring, self._trouble)
        self._diagnostics.publish(DiagnosticArray(header=header(now), status=[status]))


def main() -> int:
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
