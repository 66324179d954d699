"""Thin ROS 2 nodes and message conversion."""

import signal
import sys
from pathlib import Path

FAST_DDS_PROFILES = Path(__file__).with_name("fastdds.xml")
PROFILES_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"  # Jazzy does not read its newer name, FASTDDS_

# `python -m` is about to load one of our programs. Until that has handlers of its own, Ctrl-C ends
# it without a traceback, as in cmake/executable.py.in.
if sys.argv[:1] == ["-m"] and any(word.startswith(__name__) for word in sys.orig_argv):
    signal.signal(signal.SIGINT, signal.SIG_DFL)
