"""The connector to a warehouse management system (WMS), without ROS.

`config` reads its file. `sources` fetches tables and `booking` books moves, both over the `links`
to a database or a web server. `exports` reads what is fetched, `ledger` keeps each move until an
export shows it, and `connector` joins the two.
"""
