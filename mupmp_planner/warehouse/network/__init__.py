"""The travel network: how far robots drive between places, and which way."""

from .base import Network, Node, Place
from .nearest import Nearest

__all__ = ["Nearest", "Network", "Node", "Place"]
