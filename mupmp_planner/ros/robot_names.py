"""The ROS name of a robot that its vendor has named."""

import re

MAX_NAME_LENGTH = 128  # leaves room for a namespace and the action's topics within ROS's 255


def ros_name(robot: str) -> str:
    """Return the name of a robot in ROS, under which it serves `execute_moves`.

    Args:
        robot: The name in the fleet status.

    Returns:
        `AGV_07` for `AGV-07`, and `robot_7` for `7`. A ROS name stays as it is.
    """
    parts = [re.sub(r"\W", "_", part, flags=re.ASCII) for part in robot.split("/") if part]
    name = "/".join(f"robot_{part}" if part[0].isdigit() else part for part in parts)
    return f"/{name}" if name and robot.startswith("/") else name
