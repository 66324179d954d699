"""Two forklifts drive a plan in Gazebo, and every measured pose is checked for overlaps."""

import math
import sys
import threading
import time

from gazebo_worlds import World

from mupmp_planner.adapters.gazebo.installation import find
from mupmp_planner.adapters.gazebo.node import Simulation
from mupmp_planner.adapters.gazebo.world import Scene, world_sdf
from mupmp_planner.fleet.forklift import ErrorCode, Job, LoadPlace
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import plan
from mupmp_planner.warehouse import is_sorted, replay


def drive(scenario, frames=None):
    moves, scene = plan(scenario).moves, Scene(scenario, 2)
    sdf, outcomes, recalls = world_sdf(scene, frames), {}, []
    world, simulation = World(sdf), Simulation(find(), sdf)

    def work(forklift, indices):
        if indices.start == 0:  # first it is recalled, a cell or two from its niche
            job, home = Job.of(scenario.layout, moves[0]), forklift.controller.pose
            recall = run_jobs(
                forklift,
                [job],
                recalled=lambda: math.dist(forklift.controller.pose[:2], home[:2]) > 0.5,
            )
            recalls.append((recall.code, recall.load_place))
        for index in indices:
            while not all(earlier in outcomes for earlier in moves[index].after):
                time.sleep(0.01)
            outcomes[index] = run_jobs(forklift, [Job.of(scenario.layout, moves[index])])

    try:
        simulation.step(scene.tick(simulation.read().moved))
        for number, forklift in enumerate(scene.forklifts.values()):
            share = range(number, len(moves), 2)
            threading.Thread(target=work, args=(forklift, share), daemon=True).start()
        while len(outcomes) < len(moves):
            moved = simulation.read().moved
            assert not (overlaps := world.move(moved)), overlaps
            simulation.step(scene.tick(moved))
    finally:
        simulation.close()
    assert recalls == [(ErrorCode.CANCELED, LoadPlace.AT_SOURCE)]
    assert not any(outcome.code for outcome in outcomes.values()), outcomes
    assert scene.stock.warehouse.by_id == replay(scenario, moves).by_id
    assert is_sorted(scene.stock.warehouse)


if __name__ == "__main__":
    drive(read_warehouse(sys.argv[1]))
