"""Thin ROS 2 nodes and message conversion."""

import signal
import sys

# `python -m` is about to load one of our programs. Until that has handlers of its own, Ctrl-C ends
# it without a traceback, as in cmake/executable.py.in.
if sys.argv[:1] == ["-m"] and any(word.startswith(__name__) for word in sys.orig_argv):
    signal.signal(signal.SIGINT, signal.SIG_DFL)
