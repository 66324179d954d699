"""A sparse minimisation, for OR-Tools' GLOP when relaxed and its CP-SAT when whole.

It goes through the protocol-buffer interface, which builds several times faster than the
expression classes do and loads no pandas.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from ortools.linear_solver import linear_solver_pb2, pywraplp

from .clock import Clock, OutOfTime

_T = TypeVar("_T")
EPSILON = 1e-5
# CP-SAT settings for a model whose linear relaxation is nearly exact.
TIGHT = (
    "linearization_level:2 add_lp_constraints_lazily:false "
    "cp_model_probing_level:0 symmetry_level:0"
)


class OutOfWork(OutOfTime):
    """The solver gave up within the work that it was allowed."""


class Relaxation(NamedTuple):
    objective: float
    values: list[float]
    reduced_costs: list[float]
    duals: list[float]
    pivots: int

    @property
    def fractions(self) -> int:
        """How many values are not whole."""
        return sum(EPSILON < value % 1 < 1 - EPSILON for value in self.values)

    @property
    def whole(self) -> bool:
        return not self.fractions


class Solution(NamedTuple):
    values: list[float] | None  # None if none was found
    objective: float  # infinite if none was found
    bound: float  # infinite if there is none


class Program:
    def __init__(self) -> None:
        self.model = linear_solver_pb2.MPModelProto()
        self.size = 0

    def variable(self, cost: float = 0.0, most: float = 1.0, least: float = 0.0) -> int:
        """A whole number from `least` to `most`."""
        self.model.variable.add(
            lower_bound=least, upper_bound=most, objective_coefficient=cost, is_integer=True
        )
        self.size += 1
        return self.size - 1

    def charge(self, variable: int, cost: float) -> None:
        self.model.variable[variable].objective_coefficient += cost

    def row(
        self,
        variables: Sequence[int],
        factors: Sequence[float] | None = None,
        least: float = -math.inf,
        most: float = math.inf,
    ) -> int:
        self.model.constraint.add(
            var_index=variables,
            coefficient=[1.0] * len(variables) if factors is None else factors,
            lower_bound=least,
            upper_bound=most,
        )
        return len(self.model.constraint) - 1

    def relax(self, clock: Clock, work: float = math.inf) -> Relaxation | None:
        """The optimum in fractions, or None if there is no solution."""
        parameters = f"use_dual_simplex:true use_preprocessing:false max_deterministic_time:{work}"
        response = _run(solver := self._load("GLOP", parameters), clock)
        if response.status == linear_solver_pb2.MPSOLVER_INFEASIBLE:
            return None
        if response.status != linear_solver_pb2.MPSOLVER_OPTIMAL:
            clock.check()
            raise OutOfWork
        return Relaxation(
            response.objective_value,
            list(response.variable_value),
            list(response.reduced_cost),
            list(response.dual_value),
            solver.iterations(),
        )

    def solve(
        self,
        clock: Clock,
        work: float,
        seed: int = 0,
        without: Iterable[int] = (),
        settings: str = TIGHT,
    ) -> Solution:
        """The best whole solution that `work` (CP-SAT's deterministic seconds) finds.

        The variables `without` are held at 0.
        """
        parameters = (
            f"num_workers:1 catch_sigint_signal:false random_seed:{seed} "
            f"max_deterministic_time:{work} {settings}"
        )
        solver = self._load("SAT", parameters)
        for variable in without:
            solver.variable(variable).SetUb(0)
        response = _run(solver, clock)
        if response.status == linear_solver_pb2.MPSOLVER_INFEASIBLE:
            return Solution(None, math.inf, math.inf)
        if not response.variable_value:
            return Solution(None, math.inf, -math.inf)
        values = list(response.variable_value)
        return Solution(values, response.objective_value, response.best_objective_bound)

    def _load(self, name: str, parameters: str) -> Any:
        solver = pywraplp.Solver.CreateSolver(name)
        if error := solver.LoadModelFromProto(self.model):
            raise RuntimeError(error)
        solver.SetSolverSpecificParametersAsString(parameters)
        return solver


def _run(solver: Any, clock: Clock) -> Any:
    clock.check()
    solver.SetTimeLimit(max(1, int(1000 * min(clock.left(), 1e6))))
    interruptibly(solver.Solve, solver.InterruptSolve, clock)
    response = linear_solver_pb2.MPSolutionResponse()
    solver.FillSolutionResponseProto(response)
    return response


def interruptibly(solve: Callable[[], _T], interrupt: Callable[[], object], clock: Clock) -> _T:
    """Run a native solver in a thread, so that this one can see signals and the stop flag."""
    results: list[_T] = []
    thread = threading.Thread(target=lambda: results.append(solve()))
    thread.start()
    try:
        while thread.is_alive() and not clock.expired():
            thread.join(0.02)
    finally:
        while thread.is_alive():
            interrupt()
            thread.join(0.01)
    return results[0]
