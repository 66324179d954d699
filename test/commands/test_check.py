"""What `check` says that it has not tested."""

SITE = """
timezone: UTC
layout: {sides: [north], map: "..\\nSS\\nSS"}
loads: [{id: A, row: 2, col: 0, due: "2030-03-14 08:00"}, {id: B, row: 1, col: 0}]
"""


def test_loads_that_are_buried_beyond_a_plans_own_horizon_are_counted(mupmp, write):
    write(site_yaml=SITE, plan_json='{"moves": [], "horizon": 1, "now": "2020-01-01T00:00:00Z"}')
    status, out, _ = mupmp("check", "site.yaml", "plan.json", "--sorted")
    assert status == 0 and "Only loads that leave within the plan's own horizon" in out
    assert "from 2020-01-01 00:00+00:00" in out and "Buried beyond it: 1 load: 'A'" in out
