"""What the tests of `workers` have a process do."""

import ctypes
import os
import threading


def set_up():
    return do


def do(task, stop):
    chore, mark = task
    if mark:
        mark.touch()
    if chore == "die":
        os._exit(7)
    if chore == "hang":
        threading.Event().wait()
    if chore == "native":  # as a library that never lets another thread of Python run
        ctypes.PyDLL(None).sleep(600)
    if chore == "wait":
        return stop.wait() and "stopped"
    if chore == "stopped?":
        return stop.is_set()
    print("noise", flush=True)
    return os.getpid()
