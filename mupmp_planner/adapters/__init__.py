"""Back ends that drive vehicles: `nav2/`, `vda5050/` and `gazebo/`.

To add a vehicle protocol, add a folder beside them with the two modules that each of them has:

    forklift.py   A class with the four steps of `fleet.forklift.Forklift`: `approach`, `pick`,
                  `carry` and `drop`. All that is the vendor's stays behind it.
    node.py       A ROS node that hands that class to `ros.forklift_server.ForkliftServer`, which
                  serves `execute_moves`. A `python_executable` line in CMakeLists.txt installs it.

`examples/own_forklift.py` is the smallest back end, and docs/own-back-end.md has the rules.
"""

import signal
import sys

# As in `ros`: until a program has handlers of its own, Ctrl-C ends it without a traceback.
if sys.argv[:1] == ["-m"] and any(word.startswith(__name__) for word in sys.orig_argv):
    signal.signal(signal.SIGINT, signal.SIG_DFL)
