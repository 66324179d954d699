"""What will leave and when: orders, forecasts and put-away advice, as pure functions."""

from .. import moved as moved
