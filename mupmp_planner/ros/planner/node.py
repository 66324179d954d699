"""The planner as a lifecycle node: its parameters, its transitions and its timers."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter

from ...warehouse import InputError
from ..parameters import check_unknown, declare_settings
from ..running import run_node, steady_timer
from .publishers import Publishers, StockPublishers
from .runtime import Runtime
from .services import Services
from .settings import READ_AT_CONFIGURE, SAFETY_PARAMETERS, NodeSettings

_STEP_PERIOD, _REPORT_PERIOD = 0.25, 1.0  # seconds


class PlannerNode(LifecycleNode):
    """The node `mupmp_planner`, which pre-marshals a site's stock with its idle or spare robots.

    `options` are those of any node, such as `context` and `parameter_overrides`. Raises InputError
    for a bad parameter, and if `autostart` is set and configuring fails.
    """

    def __init__(self, **options: Any) -> None:
        options["automatically_declare_parameters_from_overrides"] = True  # for `check_unknown`
        super().__init__("mupmp_planner", **options)
        self._runtime: Runtime | None = None
        self._configure_error = ""
        self._settings = declare_settings(self, NodeSettings)
        check_unknown(self, SAFETY_PARAMETERS)
        self.add_on_set_parameters_callback(self._check_parameters)
        self.add_post_set_parameters_callback(self._apply_parameters)
        self._outputs = Publishers(self)
        self._stock_outputs = StockPublishers(self)
        Services(self, lambda: self._runtime)
        change_state = next(each for each in self.services if each.srv_type is ChangeState)
        change_state.callback = partial(self._change_state, change_state.callback)
        steady_timer(self, _STEP_PERIOD, self._step)
        steady_timer(self, _REPORT_PERIOD, self._report)
        if self._settings.autostart:
            self.trigger_configure()
            if self._runtime is None:
                raise InputError("the planner cannot start")
            self.trigger_activate()

    def on_configure(self, _state: object) -> TransitionCallbackReturn:
        """Read the site's files and the journal, subscribe, and start the solver's process."""
        try:
            self._runtime = Runtime(self, self._settings, self._outputs)
        except Exception as error:  # rclpy would swallow it without a word
            self._configure_error = str(error) if isinstance(error, InputError) else repr(error)
            self.get_logger().error(self._configure_error)
            return TransitionCallbackReturn.FAILURE
        self._configure_error = ""
        gc.collect()
        gc.freeze()  # else each full collection walks the layout, and holds up replies
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, _state: object) -> TransitionCallbackReturn:
        """Begin to plan, to send moves and to answer requests."""
        assert self._runtime
        self._runtime.active = True
        self._runtime.step()
        if self._settings.advice_only:
            mode = "giving advice only"
        elif self._settings.spare_robots:
            mode = "sorting with spare robots"
        else:
            mode = "sorting when idle"
        limit = self._settings.max_moves or "no limit"
        self.get_logger().info(f"Active, {mode}; moves in an idle period: {limit}")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, _state: object) -> TransitionCallbackReturn:
        """Begin no further move, but go on following those under way."""
        self.wind_down()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, _state: object) -> TransitionCallbackReturn:
        """Undo `on_configure`."""
        self._stock_outputs.wait()
        if self._runtime:
            self._runtime.close()
            self._runtime = None
            gc.unfreeze()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, _state: object) -> TransitionCallbackReturn:
        """Deactivate and clean up."""
        self.wind_down()
        return self.on_cleanup(_state)

    def wind_down(self) -> bool:
        """Recall the robots that have not picked, and fail the queued requests. Returns True.

        Robots that have picked finish by themselves, and the journal remembers their moves.
        """
        if self._runtime:
            self._runtime.active = False
            self._runtime.service_solver.close()
            self._runtime.step()
        return True

    def destroy_node(self) -> None:
        """Clean up, and destroy the node."""
        self.on_cleanup(None)
        super().destroy_node()
        # rclpy leaves this to the garbage collector, and until then the node stays on the network.
        self._state_machine.destroy_when_not_in_use()

    def _change_state(self, change: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        try:
            return change(request, response)
        except RuntimeError as error:  # an illegal transition, which would end the node
            self.get_logger().warning(f"Transition refused: {error}")
            response.success = False
            return response

    def _settings_with(self, parameters: list[Parameter]) -> NodeSettings:
        names = {each.name for each in fields(NodeSettings)}
        return replace(self._settings, **{p.name: p.value for p in parameters if p.name in names})

    def _check_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            settings = self._settings_with(parameters)
        except (InputError, TypeError) as error:
            return SetParametersResult(successful=False, reason=str(error))
        for name in READ_AT_CONFIGURE:
            if self._runtime and getattr(settings, name) != getattr(self._settings, name):
                reason = f"{name}: can change only while the node is unconfigured"
                return SetParametersResult(successful=False, reason=reason)
        return SetParametersResult(successful=True)

    def _apply_parameters(self, parameters: list[Parameter]) -> None:
        self._settings = self._settings_with(parameters)
        if self._runtime:
            self._runtime.configure(self._settings)

    def _step(self) -> None:
        if self._runtime:
            self._runtime.step()

    def _report(self) -> None:
        runtime = self._runtime
        if runtime is None:
            now = self.get_clock().now().nanoseconds / 1e9
            self._outputs.publish_unconfigured(self._configure_error, now)
            return
        runtime.maintain()
        self._stock_outputs.update(runtime.sorter, runtime.now())


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
