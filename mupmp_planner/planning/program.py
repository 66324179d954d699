"""A sparse integer program, for OR-Tools' CP-SAT and, when relaxed, its GLOP.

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
    """The optimum of a linear relaxation."""

    objective: float
    values: list[float]
    reduced_costs: list[float]
    duals: list[float]
    pivots: int

    @property
    def fractional_count(self) -> int:
        """How many values are not integers."""
        return sum(EPSILON < value % 1 < 1 - EPSILON for value in self.values)

    @property
    def is_integral(self) -> bool:
        """Whether all values are integers."""
        return not self.fractional_count


class Solution(NamedTuple):
    """What CP-SAT has found and proven."""

    values: list[float] | None  # None if none was found
    objective: float  # infinite if none was found
    bound: float  # infinite if there is none


def integer_bound(value: float) -> int:
    """Return the least integer that a computed lower bound, `value`, proves."""
    return math.ceil(value - 1e-4)


class Program:
    """An integer program. Variables and constraints are numbered from 0."""

    def __init__(self) -> None:
        self.model = linear_solver_pb2.MPModelProto()
        self.size = 0

    def add_variable(self, cost: float = 0.0, upper: float = 1.0, lower: float = 0.0) -> int:
        """Add an integer from `lower` to `upper` with this `cost`, and return its number."""
        self.model.variable.add(
            lower_bound=lower, upper_bound=upper, objective_coefficient=cost, is_integer=True
        )
        self.size += 1
        return self.size - 1

    def add_cost(self, variable: int, cost: float) -> None:
        """Add `cost` to that of `variable`."""
        self.model.variable[variable].objective_coefficient += cost

    def add_constraint(
        self,
        variables: Sequence[int],
        coefficients: Sequence[float] | None = None,
        lower: float = -math.inf,
        upper: float = math.inf,
    ) -> int:
        """Hold a sum of `variables` from `lower` to `upper`, and return the constraint's number.

        The `coefficients` are 1 by default.
        """
        self.model.constraint.add(
            var_index=variables,
            coefficient=[1.0] * len(variables) if coefficients is None else coefficients,
            lower_bound=lower,
            upper_bound=upper,
        )
        return len(self.model.constraint) - 1

    def solve_relaxation(self, clock: Clock, work: float = math.inf) -> Relaxation | None:
        """Return the optimum in fractions, or None if there is no solution.

        Raises OutOfTime if `clock` expires, and OutOfWork after `work` deterministic seconds.
        """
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
        fixed_to_zero: Iterable[int] = (),
        settings: str = TIGHT,
    ) -> Solution:
        """Return the best integer solution that CP-SAT finds.

        Args:
            clock: The time limit. It raises OutOfTime if it has expired at the start.
            work: The limit in CP-SAT's deterministic seconds.
            seed: CP-SAT's.
            fixed_to_zero: Variables that are held at 0.
            settings: Further parameters of CP-SAT, as text.
        """
        parameters = (
            f"num_workers:1 catch_sigint_signal:false random_seed:{seed} "
            f"max_deterministic_time:{work} {settings}"
        )
        solver = self._load("SAT", parameters)
        for variable in fixed_to_zero:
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
    _interruptibly(solver.Solve, solver.InterruptSolve, clock)
    response = linear_solver_pb2.MPSolutionResponse()
    solver.FillSolutionResponseProto(response)
    return response


def _interruptibly(solve: Callable[[], _T], interrupt: Callable[[], object], clock: Clock) -> _T:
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
