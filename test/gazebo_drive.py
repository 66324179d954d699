"""Two forklifts drive a plan in Gazebo, and every measured pose is checked for overlaps."""

import sys
import threading
import time

from gazebo_worlds import World

from mupmp_planner.adapters.gazebo.installation import find
from mupmp_planner.adapters.gazebo.models import Models
from mupmp_planner.adapters.gazebo.simulation import Simulation
from mupmp_planner.adapters.gazebo.world import world_sdf
from mupmp_planner.fleet.forklift import Job
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import plan
from mupmp_planner.warehouse import is_sorted, replay


def drive(scenario, frames=None):
    moves, models = plan(scenario).moves, Models(scenario, 2)
    sdf, outcomes = world_sdf(models, frames), {}
    world, simulation = World(sdf), Simulation(find(), sdf)

    def work(truck, indices):
        for index in indices:
            while not all(earlier in outcomes for earlier in moves[index].after):
                time.sleep(0.01)
            outcomes[index] = run_jobs(truck, [Job.of(scenario.layout, moves[index])])

    try:
        simulation.step(models.tick(simulation.read().moved))
        for number, truck in enumerate(models.trucks.values()):
            share = range(number, len(moves), 2)
            threading.Thread(target=work, args=(truck, share), daemon=True).start()
        while len(outcomes) < len(moves):
            moved = simulation.read().moved
            assert not (overlaps := world.move(moved)), overlaps
            simulation.step(models.tick(moved))
    finally:
        simulation.close()
    assert not any(outcome.code for outcome in outcomes.values()), outcomes
    assert models.stock.warehouse.by_id == replay(scenario, moves).by_id
    assert is_sorted(models.stock.warehouse)


if __name__ == "__main__":
    drive(read_warehouse(sys.argv[1]))
