"""LIF documents for a floor of five rows. A node is named `rowcol`, and lies on that cell."""


def pairs(parameters):
    return [{"key": key, "value": value} for key, value in parameters.items()]


def act(kind, **parameters):
    return {"actionType": kind, "blockingType": "HARD", "actionParameters": pairs(parameters)}


def position(name):
    return {"x": int(name[1]) + 0.5, "y": 4.5 - int(name[0])}


def station(name, node=None, **more):
    """It lies on the cell with which its name begins."""
    nodes = [node or name[:2]]
    return {
        "stationId": name,
        "interactionNodeIds": nodes,
        "stationPosition": position(name),
    } | more


def lif(edges, stations=(), node=None, edge=None):
    """`a>b` is one way, `a-b` both. `node` and `edge` give more properties by id, such as `ab`."""
    ends = []
    for word in edges.split():
        ends += [(word[:2], word[3:]), (word[3:], word[:2])][: 1 + (word[2] == "-")]
    nodes = [
        {
            "nodeId": name,
            "mapId": "map",
            "nodePosition": position(name),
            "vehicleTypeNodeProperties": [{"vehicleTypeId": "t"} | (node or {}).get(name, {})],
        }
        for name in sorted({name for pair in ends for name in pair})
    ]
    free = {"vehicleTypeId": "t", "rotationAllowed": True}
    steps = [
        {
            "edgeId": start + end,
            "startNodeId": start,
            "endNodeId": end,
            "vehicleTypeEdgeProperties": [free | (edge or {}).get(start + end, {})],
        }
        for start, end in ends
    ]
    layout = {"layoutId": "hall", "nodes": nodes, "edges": steps, "stations": list(stations)}
    return {"layouts": [layout]}
