"""Ctrl-C: a quiet end, or a request to stop."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def quiet_interrupt(status: int) -> Iterator[None]:
    """Ctrl-C comes out as KeyboardInterrupt, though an import may wrap it in another error.

    Where Python could only print it, as in a finaliser, the process ends with `status`.
    """
    pressed, hook = [], sys.unraisablehook

    def interrupt() -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    sys.unraisablehook = lambda failure: os._exit(status) if pressed else hook(failure)
    try:
        with _handled(interrupt):
            yield
    except Exception:
        if pressed:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = hook


@contextmanager
def stop_request() -> Iterator[Callable[[], bool]]:
    """Gives whether Ctrl-C was pressed. It raises nothing, so no moment is a bad one for it.

    A second Ctrl-C ends the process.
    """
    pressed = []

    def request() -> None:
        pressed.append(True)
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with _handled(request):
        yield lambda: bool(pressed)


@contextmanager
def _handled(handler: Callable[[], None]) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield  # a job in the background ignores it, and only the main thread hears it
        return
    try:
        signal.signal(signal.SIGINT, lambda *_: handler())
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
