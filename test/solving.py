"""A solver's own result, before finishing has had its turn."""

from contextlib import suppress
from time import monotonic

from mupmp_planner.planning import Options
from mupmp_planner.planning.clock import Clock, OutOfTime
from mupmp_planner.planning.lanes.corridors import Site
from mupmp_planner.planning.lanes.division import Divider
from mupmp_planner.planning.solvers.incumbent import Incumbent
from mupmp_planner.planning.solving import load_solver
from mupmp_planner.warehouse.cost import MoveCost


def solved(warehouse, **options):
    options = Options(**{"time_limit": 10.0, **options})
    cost = MoveCost.of_objective(warehouse.layout, options.objective, options.timing)
    solve = load_solver("auto")
    best = Incumbent(site := Site(warehouse, Clock(), cost))
    with suppress(OutOfTime):
        solve(Divider(site), best, options, Clock(monotonic() + options.time_limit))
    return best
