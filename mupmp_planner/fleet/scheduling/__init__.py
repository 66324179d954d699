"""Robots and times for some moves. It needs only `warehouse`, so that planning can use it."""
