"""A timetable for some moves. It needs only `warehouse`, so that planning can test a window."""
