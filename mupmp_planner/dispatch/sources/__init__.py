"""Where the executor's plans come from: a solver for an idle fleet, or digs for spare robots."""
