"""Tables from and for a warehouse management system: stock, locations, orders and moves."""
