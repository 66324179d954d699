"""Back ends that serve `execute_moves` on vehicles: Nav2, VDA 5050 and Gazebo."""

import signal
import sys

# As in `ros`: until a program has handlers of its own, Ctrl-C ends it without a traceback.
if sys.argv[:1] == ["-m"] and any(word.startswith(__name__) for word in sys.orig_argv):
    signal.signal(signal.SIGINT, signal.SIG_DFL)
