"""All that is in the world, and one round of control: poses in, commands out."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from ...warehouse import Timing, Warehouse
from .drive import Command, Placement
from .pallets import Pallets
from .traffic import Traffic, find_niches, roads
from .truck import Truck


class StepCommands(NamedTuple):
    """For one step of the world, by the name of the model."""

    forklifts: dict[str, Command]
    pallets: dict[str, Placement]


def fork_link(forklift: str) -> str:
    """Gazebo reports a link under its bare name, so that must tell the forklifts apart."""
    return f"{forklift}_fork"


class Models:
    """The forklifts and the pallets of a scenario, under their names in Gazebo."""

    def __init__(self, scenario: Warehouse, forklifts: int, timing: Timing = Timing()) -> None:
        self.scenario = scenario
        self.parking = find_niches(scenario.layout, forklifts)
        self.stock = Pallets(scenario)
        # The number makes a name unique. The rest helps a person, and cannot be read as syntax.
        self.pallets = {
            load.id: f"pallet_{index}_{re.sub('[^A-Za-z0-9]', '_', load.id[:24])}"
            for index, load in enumerate(scenario.loads)
        }
        traffic, floor = Traffic(), roads(scenario.layout)
        self.trucks = {
            f"forklift_{number}": Truck(
                scenario.layout, timing, place, traffic.enter(place.cell), self.stock, floor
            )
            for number, place in enumerate(self.parking, 1)
        }
        self._load_of = {name: load for load, name in self.pallets.items()}
        self._poses: dict[str, Placement] = {}

    def tick(self, moved: Mapping[str, Placement]) -> StepCommands:
        """`moved` has the measured poses that changed since the last tick; at first, all."""
        self._poses.update(moved)
        if pallets := {self._load_of[x]: pose for x, pose in moved.items() if x in self._load_of}:
            self.stock.observe(pallets)
        commands = StepCommands({}, {})
        for name, truck in self.trucks.items():
            truck.tick(self._poses[name]._replace(z=self._poses[fork_link(name)].z))
            commands.forklifts[name] = truck.drive.command
            if truck.load is not None:
                commands.pallets[self.pallets[truck.load]] = truck.pallet
        return commands

    def halt(self, reason: str) -> None:
        for truck in self.trucks.values():
            truck.halt(reason)
