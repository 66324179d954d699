"""The operator of the random fault sequences, who keeps a list of what has been approved."""

import random

from mupmp_planner.warehouse import Slot


def identity(load, source, target):
    return load, source.slot, target.slot


class Operator:
    """Approves plans, times and areas, and revokes them. The list follows the planner's events,
    since a command is lost if the planner is killed before it has answered.
    """

    def __init__(self, drive, seed):
        self.drive, self.rng = drive, random.Random(f"operator {seed}")
        self.asked, self.given = {}, {}  # by id: moves, or else cells and the time of the end

    def act(self, lenient):
        """Once `lenient`, whatever waits is approved."""
        drive, rng = self.drive, self.rng
        choice = "plan" if lenient else rng.choice(["plan", "plan", "standing", "revoke"])
        if choice == "plan":
            self.approve_plan()
        elif choice == "standing":
            self.approve_sorting(rng.choice([5, 20, 100]))
        else:
            ids = ["", *(each.id for each in drive.sorter.approvals)]
            drive.sorter.revoke(rng.choice(ids), drive.clock)

    def approve_plan(self):
        sorter = self.drive.sorter
        if (run := sorter.run) and not sorter.approve(run.id, self.drive.clock):
            moves = (run.plan.moves[index] for index in run.pending())
            self.asked[run.id] = {identity(x.load, x.source, x.target) for x in moves}

    def approve_sorting(self, seconds):
        """In some of the lanes, if they have codes."""
        sorter, clock = self.drive.sorter, self.drive.clock
        cells, area = set(sorter.layout.bay_of), []
        if codes := self.drive.codes:
            lanes = sorted({codes.code(Slot(*cell, 0)) for cell in cells})
            area = self.rng.sample(lanes, self.rng.randint(2, len(lanes)))
            cells = {cell for code in area for cell in codes.cells(code)}
            self.drive.seen["area"] += 1
        self.asked[sorter.approve_sorting(seconds, area, clock).id] = cells, clock + seconds

    def on_event(self, event):
        if event.kind == "approved":
            self.given[event.approval_id] = self.asked[event.approval_id]
        elif event.kind in ("revoked", "expired"):
            self.given.pop(event.approval_id, None)
        elif event.kind == "picked":
            for moves in filter(lambda each: isinstance(each, set), self.given.values()):
                moves.discard(identity(event.load, event.source, event.target))

    def check(self, move):
        def covers(approved):
            if isinstance(approved, set):
                return identity(move.load, move.source, move.target) in approved
            cells, until = approved
            return {move.source.cell, move.target.cell} <= cells and self.drive.clock < until

        if self.drive.settings.require_approval:
            assert any(map(covers, self.given.values())), "a move is sent that nobody has approved"
