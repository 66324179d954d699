"""The joint model's constants. Work is in CP-SAT's deterministic seconds, roughly real ones."""

from dataclasses import dataclass

from ...program import TIGHT


@dataclass(frozen=True)
class Tuning:
    # For CP-SAT. Its dense cuts and later presolves cost more than they gain, by 2 to 4 times.
    settings: str = (
        f"{TIGHT} max_presolve_iterations:1 add_mir_cuts:false add_cg_cuts:false "
        "search_branching:PSEUDO_COST_SEARCH"
    )
    first_offer: int = 6  # lanes for each load; most never need more
    most_rows: int = 250_000  # each takes the solver nearly 2 kB
    work_per_row: float = 1e-5  # a round is not begun with less
    work_per_variable: float = 2e-5  # measured, for building and relaxing the model
    work_per_pivot: float = 2.5e-8  # measured, for each row
    work_per_load: float = 2e-3  # measured, for the flows that round a relaxation off
    work_per_search: float = 0.05  # measured, for starting CP-SAT
    work_per_free_variable: float = 1e-4  # measured, for its search
    work_for_room: float = 1.0  # for showing that loads fit nowhere; quick where it is true
    few_free: float = 0.4  # of the variables; fixing any more hardly speeds up the search
    poor: float = 1.1  # times the bound, beyond which a plan is sought before the proof
    rough_settings: str = f"{settings} relative_gap_limit:0.02"  # for that plan
    ample_room: float = 0.5  # free slots for each move; with fewer, moves wait for each other
    look_ahead: int = 4  # cells; a run that is so close to needing more lanes gets them too
    gap_per_fraction: float = 0.04  # cells that the optimum lies above a relaxation; measured
    mending_tries: int = 12  # lanes that are tried for a load in a cycle
    mending_failures: int = 12  # arcs that find no other lane, after which room is too tight
    flow_offer: int = 12  # lanes for each run of a flow; it has no arc to stand for the rest
    flow_widening: int = 4  # times as many, for a run that found no room
    flow_rounds: int = 20  # of closing arcs; real sites need about five
    flow_repairs: int = 4  # of closing arcs on longer cycles, where mending fails


TUNING = Tuning()
