# Prometheus's rules for a scrape job named mupmp. docs/operations.md says what to do for each.
groups:
  - name: mupmp
    rules:
      - alert: MupmpUnreachable
        expr: up{job="mupmp"} == 0 or absent(up{job="mupmp"})
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The console does not answer, so nothing is known of the sorting."}
      - alert: MupmpPlannerDown
        # An average, since a planner that keeps crashing is up now and then.
        expr: avg_over_time(mupmp_check_failed{check=~"planner|active"}[5m]) > 0.3
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The planner is not running, or not active."}
      - alert: MupmpInputStale
        expr: mupmp_check_failed{check=~"stock|fleet"} == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Nothing is sorted: the {{ $labels.check }} data is not current."}
      - alert: MupmpPlannerError
        expr: mupmp_check_failed{check="errors"} == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A fault or an error needs a person. The console names it."}
      - alert: MupmpMovesFailing
        expr: increase(mupmp_moves_failed_total[1h]) >= 3
        labels: {severity: warning}
        annotations: {summary: "Three or more moves have failed within an hour."}
      - alert: MupmpWaitsForOperator
        expr: mupmp_paused + mupmp_awaiting_approval > 0
        for: 2h
        labels: {severity: warning}
        annotations: {summary: "Sorting has been paused, or has awaited approval, for two hours."}
      - alert: MupmpConnectorError
        expr: mupmp_check_failed{check="connector"} == 1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The WMS connector has an error, or is silent."}
      - alert: MupmpBookingUnsettled
        expr: mupmp_wms_bookings_refused + mupmp_wms_moves_not_shown > 0
        labels: {severity: critical}
        annotations: {summary: "A pallet has moved, and the WMS does not show it."}
      - alert: MupmpWarning
        expr: mupmp_warnings > 0 or mupmp_wms_warning > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "The planner or the WMS connector has warned for half an hour."}
