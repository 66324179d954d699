"""What will leave and when: the allocation of orders, the forecast and put-away advice."""
