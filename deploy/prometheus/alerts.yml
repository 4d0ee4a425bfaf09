# docs/monitoring.md says what to do about each. Test with: promtool test rules alerts.test.yml
groups:
  - name: motewatch-service
    rules:
      - alert: MotewatchDown
        expr: up{job="motewatch"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The controller at {{ $labels.instance }} is down, or refuses the token."

      - alert: MotewatchSiteUnserved
        # Over all controllers, since a standby has 0.
        expr: max by (site) (motewatch_serving) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No controller serves site {{ $labels.site }}, so no mote is answered."

      - alert: MotewatchSiteBroken
        # Over all controllers, since a site that fails on each is handed to and fro.
        expr: avg_over_time((max by (site) (motewatch_site_broken))[2m:15s]) > 0.5
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Site {{ $labels.site }} cannot start, or its engine fails or stalls."

      - alert: MotewatchSiteFileBroken
        expr: motewatch_site_file_broken == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The file of site {{ $labels.site }} was refused at a reload."

      - alert: MotewatchRivalController
        expr: max by (site) (motewatch_rival) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Site {{ $labels.site }} has two controllers that share no lease."

      - alert: MotewatchBrokerAway
        # A mean, so that a connection that keeps dropping counts too.
        expr: avg_over_time(motewatch_broker_up[2m]) < 0.5
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A controller of site {{ $labels.site }} has lost its broker."

      - alert: MotewatchDatabaseAway
        expr: avg_over_time(motewatch_database_up[2m]) < 0.5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The controller at {{ $labels.instance }} cannot write to its database."

      - alert: MotewatchJournalFilling
        expr: motewatch_journal_fill_ratio > 0.5
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            The journal at {{ $labels.instance }} is {{ $value | humanizePercentage }} full.
            Once it is full, rows are dropped.

      - alert: MotewatchJournalAway
        expr: avg_over_time(motewatch_journal_up[2m]) < 0.5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The controller at {{ $labels.instance }} cannot write its journal to disk."

      - alert: MotewatchRowsLost
        expr: increase(motewatch_database_lost_rows_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "The controller at {{ $labels.instance }} has dropped rows of history."

      - alert: MotewatchSlowReplies
        expr: >
          rate(motewatch_late_replies_total[5m])
          / rate(motewatch_reply_latency_seconds_count[5m]) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of replies at {{ $labels.site }} are late."

  - name: motewatch-tracking
    rules:
      - alert: MotewatchTrackLost
        expr: avg_over_time(motewatch_object_searching[2m]) > 0.5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            The object {{ if ne $labels.object "object" }}{{ $labels.object }} {{ end }}at {{ $labels.site }}
            is lost, and the search has not found it.

      - alert: MotewatchBudgetUnmet
        expr: motewatch_budget_met == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.site }} spends more than its budget or battery life allows."

  - name: motewatch-motes
    rules:
      - alert: MotewatchMoteOverdue
        # Without the broker every mote is overdue, and MotewatchBrokerAway says why.
        expr: motewatch_mote_overdue == 1 and ignoring (mote) motewatch_broker_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Mote {{ $labels.mote }} at {{ $labels.site }} has missed its wake."

      - alert: MotewatchMoteNeverSeen
        # Longer than sleep.silence: a controller that has no saved state must wait that out.
        expr: motewatch_mote_seen == 0 and ignoring (mote) motewatch_broker_up == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "Mote {{ $labels.mote }} at {{ $labels.site }} has never reported."

      - alert: MotewatchMoteDeaf
        # The controller has already waited for three wakes in a row.
        expr: motewatch_mote_hears_replies == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Mote {{ $labels.mote }} at {{ $labels.site }} hears no replies."

      - alert: MotewatchBatteryLow
        expr: motewatch_mote_battery_ratio < 0.15
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            Mote {{ $labels.mote }} at {{ $labels.site }} has
            {{ $value | humanizePercentage }} of its battery left.

      - alert: MotewatchMoteDisagrees
        expr: motewatch_mote_disagreeing == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Readings of mote {{ $labels.mote }} at {{ $labels.site }} do not fit its model."
