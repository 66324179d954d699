"""Driving a sequence of jobs with any forklift, and accounting for how it ended."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .forklift import ErrorCode, Forklift, ForkliftError, Job, LoadPlace, Phase, Recallable

_PLACE_AFTER_FAILURE = {
    Phase.TO_SOURCE: LoadPlace.AT_SOURCE,
    Phase.PICK: LoadPlace.UNKNOWN,
    Phase.TO_TARGET: LoadPlace.ON_FORKS,
    Phase.DROP: LoadPlace.UNKNOWN,
}


@dataclass(frozen=True)
class Outcome:
    """How a sequence of jobs ended."""

    moves_done: int = 0
    code: ErrorCode = ErrorCode.NONE
    load_place: LoadPlace = LoadPlace.AT_SOURCE  # where `load` is
    load: str = ""  # the id of the load of the last job begun; empty if none was
    message: str = ""  # the cause, unless all jobs were done

    @classmethod
    def of_failure(cls, index: int, job: Job, phase: Phase, error: ForkliftError) -> Outcome:
        """Return the outcome when `job`, which has this `index`, ends with `error` in `phase`."""
        place = _PLACE_AFTER_FAILURE[phase] if error.load_place is None else error.load_place
        return cls(index, error.code, place, job.load, str(error))


def run_jobs(
    forklift: Forklift,
    jobs: Sequence[Job],
    *,
    canceled: Callable[[], bool] = lambda: False,
    report: Callable[[int, Phase], None] = lambda index, phase: None,
    recalled: Callable[[], bool] = lambda: False,
) -> Outcome:
    """Drive some jobs in order, until one fails. Stopping early leaves no load on the forks.

    Args:
        forklift: The vehicle.
        jobs: The moves.
        canceled: Polled between jobs. Once it is true, no further job begins.
        report: Called with a job's index and a phase, as that phase begins.
        recalled: Like `canceled`, but also polled until the pick begins.

    Returns:
        How far the vehicle got. Whatever a step raises is reported here, and not raised again.
    """

    def approach(job: Job) -> None:
        if isinstance(forklift, Recallable):
            stopped = forklift.approach_until(job, recalled)
        else:
            forklift.approach(job)
            stopped = recalled()
        if stopped:
            raise ForkliftError(ErrorCode.CANCELED, "recalled before the pick")

    steps = {
        Phase.TO_SOURCE: approach,
        Phase.PICK: forklift.pick,
        Phase.TO_TARGET: forklift.carry,
        Phase.DROP: forklift.drop,
    }
    load, place = "", LoadPlace.AT_SOURCE
    for index, job in enumerate(jobs):
        if canceled() or recalled():
            message = f"canceled after {index} of {len(jobs)} moves"
            return Outcome(index, ErrorCode.CANCELED, place, load, message)
        for phase, step in steps.items():
            try:
                report(index, phase)
                step(job)
            except ForkliftError as error:
                return Outcome.of_failure(index, job, phase, error)
            except Exception as error:  # the caller must learn where the load is, even of a bug
                logging.getLogger(__name__).exception("%s of load %r failed", phase.name, job.load)
                bug = ForkliftError(ErrorCode.INTERNAL, f"{type(error).__name__}: {error}")
                return Outcome.of_failure(index, job, phase, bug)
        load, place = job.load, LoadPlace.AT_TARGET
    return Outcome(len(jobs), ErrorCode.NONE, place, load)
