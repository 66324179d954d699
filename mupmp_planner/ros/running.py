"""Running a node as a program, from start to a clean end."""

from __future__ import annotations

import logging
import os
import signal
import time
from collections.abc import Callable
from pathlib import Path

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..warehouse import InputError
from . import FAST_DDS_PROFILES, PROFILES_VARIABLE

_WIND_DOWN_SECONDS = 3.0  # `ros2 launch` waits 5 s after Ctrl-C before it sends SIGTERM
_SIGNAL_DELAY = 0.25  # seconds; Python sees a signal only when the executor's wait returns


def run_node(make_node: Callable[[], Node]) -> int:
    """Spin a node until SIGINT or SIGTERM, and then destroy it.

    After the signal, the node's `wind_down()` method, if it has one, is called between callbacks
    until it returns True or 3 s are over, so that it can still cancel goals and send results. A
    callback may raise SystemExit to end the program. Unless the site has a Fast DDS profile file
    of its own, the node runs with fastdds.xml.

    Args:
        make_node: Makes the node once rclpy is initialised. A node's class will do.

    Returns:
        The exit status: 0, or 2 if `make_node` raised an InputError, which is logged.
    """
    if not _site_has_profiles():
        os.environ[PROFILES_VARIABLE] = str(FAST_DDS_PROFILES)
    signals = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: signals.append(number))
    # rclpy's own handlers would shut the context down before the node has wound down.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()
    try:
        node = make_node()
    except InputError as error:
        get_logger("mupmp_planner").fatal(str(error))
        rclpy.shutdown()
        return 2
    try:
        executor.add_node(node)
        while not signals and rclpy.ok():
            executor.spin_once(_SIGNAL_DELAY)
        if hasattr(node, "wind_down"):
            _wind_down(executor, node.wind_down)
    finally:
        node.destroy_node()
        executor.shutdown()
        rclpy.try_shutdown()
        # The interpreter restores the default handlers as it exits, and a second Ctrl-C, which
        # `ros2 launch` passes on, would then turn a clean end into a death by signal.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> None:
    """Have `node` run `callback` every `period` seconds, even while simulated time stands still."""
    node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def log(node: Node, level: int, text: str) -> None:
    """Write `text` to the log of `node`, at a `level` of the logging module."""
    logger = node.get_logger()
    # rclpy allows only one severity for each line of code that logs.
    if level >= logging.ERROR:
        logger.error(text)
    elif level >= logging.WARNING:
        logger.warning(text)
    else:
        logger.info(text)


def _site_has_profiles() -> bool:
    """Return whether Jazzy's Fast DDS will read a profile file, which ours would shadow."""
    reads_folder = not os.environ.get("SKIP_DEFAULT_XML_FILE", "").startswith("1")
    in_folder = reads_folder and Path("DEFAULT_FASTRTPS_PROFILES.xml").exists()
    return in_folder or bool(os.environ.get(PROFILES_VARIABLE))


def _wind_down(executor: SingleThreadedExecutor, finished: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _WIND_DOWN_SECONDS
    while rclpy.ok() and not finished() and time.monotonic() < deadline:
        executor.spin_once(0.05)
    deadline = time.monotonic() + 0.1  # for the last results to leave
    while rclpy.ok() and time.monotonic() < deadline:
        executor.spin_once(0.02)
