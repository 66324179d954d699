"""Thin ROS 2 nodes and message conversion."""

from .. import moved as moved
