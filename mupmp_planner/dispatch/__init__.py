"""The node's decisions and its durable state, as state machines that are given the time.

"Sorting" is pre-marshalling. Nothing here does I/O. Times are seconds on the caller's clock.

Why is the node not sorting? `status.Activity` lists every answer, and `sorter.Sorter.step` finds
the one that applies.

    sorter        The entry point: from `inputs` and `settings` to `commands` and put-away advice
    live_stock    The stock as the site reports it, kept with `revisions` and `placements`
    roster        The robots as fleet status reports them
    reservations  Who holds which lanes
    approvals     Which moves the operators have approved; `plan_parts` finds what may go alone
    plan_source   When to plan, in one of two modes: `idle_fleet` or `spare_robots`
    executor      Which move of the `plan_run` may begin now, and with which robot
    dispatcher    Follows each move that has been sent, and closes its lanes on a fault
    durable       What the journal keeps over a restart
"""
