"""Idle trigger, schedule and dispatcher: plain state machines that are given a clock."""
