"""The forklift protocol, and in `scheduling` a timetable for some moves."""
