"""Holding back Python's garbage collector during work that makes many objects and few cycles."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_PER_COLLECTION = 200_000  # new ones; some 20 MB


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """At its usual pace it walks all loads again and again: a quarter of planning's set-up."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
