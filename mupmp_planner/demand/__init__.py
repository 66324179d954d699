"""What will leave and when: orders, forecasts and put-away advice, as pure functions."""
