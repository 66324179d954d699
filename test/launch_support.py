"""For the launch_testing files: our launch files, and a node to watch them with."""

import tempfile
import unittest
from pathlib import Path

import launch_testing
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest
from ros_support import Ros
from sites import Site


def description(*files, **arguments):
    folder = Path(get_package_share_directory("mupmp_planner"), "launch")
    includes = [
        IncludeLaunchDescription(str(folder / file), launch_arguments=arguments.items())
        for file in files
    ]
    return LaunchDescription([*includes, ReadyToTest()])


class WithSite(unittest.TestCase):
    """`site` is what can be seen in the simulation's namespace."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.ros = Ros(Path(folder.name), "simulation")
        self.addCleanup(self.ros.close)
        self.site = Site(self.ros)


@launch_testing.post_shutdown_test()
class CleanEnd(unittest.TestCase):
    def test_every_node_ends_with_status_0(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
