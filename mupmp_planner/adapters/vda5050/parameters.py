"""The ROS parameters that the adapter and the simulated vehicles have in common."""

from __future__ import annotations

from rclpy.node import Node

from ...ros.parameters import declare
from .broker import Broker, Credentials
from .messages import Address, read_addresses


def declare_broker(node: Node) -> Broker:
    # Anyone on the ROS network can read a parameter, so no secret is one.
    secrets = declare(node, "credentials_file", "", "A file of MUPMP_MQTT_...=value lines")
    return Broker(
        declare(node, "host", Broker.host, "The MQTT broker's name or address"),
        declare(node, "port", Broker.port, "Its port; 0: 1883, or 8883 with TLS"),
        declare(node, "tls", Broker.tls, "Use TLS even without a CA file or client certificate"),
        Credentials.load(secrets),
        declare(node, "allow_insecure", False, "Do without TLS although the host is not loopback"),
    )


def declare_vehicles(node: Node, interface: str = Address.interface) -> dict[str, Address]:
    return read_addresses(
        declare(node, "vehicles", list[str](), "Each vehicle as NAME=MANUFACTURER/SERIAL"),
        declare(node, "interface", interface, "The first level of every MQTT topic"),
    )
