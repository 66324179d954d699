"""The travel network: how far robots drive between places, and which way."""

from .base import Nearest, Network, Node, Place

__all__ = ["Nearest", "Network", "Node", "Place"]
