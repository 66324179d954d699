"""A master control for forklifts that take VDA 5050 orders (2.0, 2.1 or 3.0) over MQTT.

From ROS down to the wire:

    node        serves `execute_moves` for each vehicle, and publishes the fleet's status
    forklift    the four steps of a move, as the `Forklift` protocol wants them
    traffic     reservations and deadlock avoidance, on the cells and evasions of `roadmap`
    vehicle     one vehicle's state, instant actions and order messages
    trip        the base, the horizon and the progress of one order
    order       the nodes, edges and actions of a move, cut to size by `factsheet`
    messages    topics, headers, versions and the `state` message
    broker      the MQTT connection

`simulator` is a node with vehicles to try it on: `simulated_vehicle`'s or `library`'s.
"""
