"""The ROS name of a robot that its vendor has named."""

import re

LONGEST_NAME = 128  # leaves room for a namespace and the action's own topics within ROS's 255


def ros_name(robot: str) -> str:
    """`AGV-07` gives `AGV_07`, and `7` gives `robot_7`. A ROS name stays as it is."""
    parts = [re.sub(r"\W", "_", part, flags=re.ASCII) for part in robot.split("/") if part]
    name = "/".join(f"robot_{part}" if part[0].isdigit() else part for part in parts)
    return f"/{name}" if name and robot.startswith("/") else name
