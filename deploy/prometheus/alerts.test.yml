# Each alert must fire for its fault, stay silent for a brief or harmless one, and end afterwards.
rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - name: a controller that stays down, beside one that restarts
    interval: 15s
    input_series:
      - {series: 'up{job="motewatch", instance="a"}', values: 1x3 0x11 1x20}
      - {series: 'up{job="motewatch", instance="b"}', values: 1x7 0x2 1x24}
      - {series: 'up{job="other", instance="c"}', values: 0x36}
    alert_rule_test:
      - alertname: MotewatchDown
        eval_time: 2m30s
        exp_alerts:
          - exp_labels: {severity: critical, job: motewatch, instance: a}
            exp_annotations: {summary: "The controller at a is down, or refuses the token."}
      - {alertname: MotewatchDown, eval_time: 5m}

  - name: a site that neither controller serves, beside one that is taken over
    interval: 15s
    input_series:
      - {series: 'motewatch_serving{site="hall", instance="a"}', values: 1x3 0x11 1x20}
      - {series: 'motewatch_serving{site="hall", instance="b"}', values: 0x36}
      - {series: 'motewatch_serving{site="yard", instance="a"}', values: 1x3 0x32}
      - {series: 'motewatch_serving{site="yard", instance="b"}', values: 0x4 1x31}
    alert_rule_test:
      - alertname: MotewatchSiteUnserved
        eval_time: 2m30s
        exp_alerts:
          - exp_labels: {severity: critical, site: hall}
            exp_annotations: {summary: "No controller serves site hall, so no mote is answered."}
      - {alertname: MotewatchSiteUnserved, eval_time: 5m}

  - name: a site that fails on each controller in turn, beside one with a single fault
    interval: 15s
    input_series:
      - {series: 'motewatch_site_broken{site="hall", instance="a"}', values: 1 0 1 0 1 0 1 0 1 0 1 0 0x24}
      - {series: 'motewatch_site_broken{site="hall", instance="b"}', values: 0 1 0 1 0 1 0 1 0 1 0 1 0x24}
      - {series: 'motewatch_site_broken{site="yard", instance="a"}', values: 0x7 1 0x28}
    alert_rule_test:
      - alertname: MotewatchSiteBroken
        eval_time: 2m30s
        exp_alerts:
          - exp_labels: {severity: critical, site: hall}
            exp_annotations: {summary: "Site hall cannot start, or its engine fails or stalls."}
      - {alertname: MotewatchSiteBroken, eval_time: 6m}

  - name: a site file that stays broken, beside one that is soon mended
    interval: 1m
    input_series:
      - {series: 'motewatch_site_file_broken{site="hall", instance="a"}', values: 0 1x8 0x5}
      - {series: 'motewatch_site_file_broken{site="yard", instance="a"}', values: 0x4 1x2 0x7}
    alert_rule_test:
      - alertname: MotewatchSiteFileBroken
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, instance: a}
            exp_annotations: {summary: The file of site hall was refused at a reload.}
      - {alertname: MotewatchSiteFileBroken, eval_time: 12m}

  - name: a lone controller that is left running, beside one that is stopped at once
    interval: 15s
    input_series:
      - {series: 'motewatch_rival{site="hall", instance="a"}', values: 0x3 1x11 0x20}
      - {series: 'motewatch_rival{site="yard", instance="a"}', values: 0x8 1x1 0x25}
    alert_rule_test:
      - alertname: MotewatchRivalController
        eval_time: 2m30s
        exp_alerts:
          - exp_labels: {severity: critical, site: hall}
            exp_annotations: {summary: Site hall has two controllers that share no lease.}
      - {alertname: MotewatchRivalController, eval_time: 5m}

  - name: a broker that is away or keeps dropping, beside one that restarts
    interval: 15s
    input_series:
      - {series: 'motewatch_broker_up{site="hall"}', values: 1x7 0x15 1x20}
      - {series: 'motewatch_broker_up{site="shed"}', values: 0 0 1 0 0 1 0 0 1 0 0 1 0 0 1 0 0 1 0 0 1x20}
      - {series: 'motewatch_broker_up{site="yard"}', values: 1x17 0x2 1x20}
    alert_rule_test:
      - alertname: MotewatchBrokerAway
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, site: hall}
            exp_annotations: {summary: "A controller of site hall has lost its broker."}
          - exp_labels: {severity: critical, site: shed}
            exp_annotations: {summary: "A controller of site shed has lost its broker."}
      - {alertname: MotewatchBrokerAway, eval_time: 9m}

  - name: a database that is away until rows are lost, beside one that is briefly locked
    interval: 15s
    input_series:
      - {series: 'motewatch_database_up{instance="a"}', values: 1x7 0x31 1x80}
      - {series: 'motewatch_database_up{instance="b"}', values: 1x17 0x2 1x100}
      - {series: 'motewatch_database_lost_rows_total{instance="a"}', values: 0x31 100+100x7 800x80}
      - {series: 'motewatch_database_lost_rows_total{instance="b"}', values: 0x120}
    alert_rule_test:
      - alertname: MotewatchDatabaseAway
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: The controller at a cannot write to its database.}
      - {alertname: MotewatchDatabaseAway, eval_time: 13m}
      - {alertname: MotewatchRowsLost, eval_time: 5m}
      - alertname: MotewatchRowsLost
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: The controller at a has dropped rows of history.}
      - {alertname: MotewatchRowsLost, eval_time: 28m}

  - name: a journal that fills while the database is away, and is then emptied
    interval: 1m
    input_series:
      - {series: 'motewatch_journal_fill_ratio{instance="a"}', values: 0+0.1x8 0x3}
    alert_rule_test:
      - {alertname: MotewatchJournalFilling, eval_time: 4m}
      - alertname: MotewatchJournalFilling
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: The journal at a is 80% full. Once it is full, rows are dropped.
      - {alertname: MotewatchJournalFilling, eval_time: 10m}

  - name: a full disk under the journal, beside one write that failed
    interval: 15s
    input_series:
      - {series: 'motewatch_journal_up{instance="a"}', values: 1x7 0x15 1x20}
      - {series: 'motewatch_journal_up{instance="b"}', values: 1x18 0 1x20}
    alert_rule_test:
      - alertname: MotewatchJournalAway
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: The controller at a cannot write its journal to disk.}
      - {alertname: MotewatchJournalAway, eval_time: 9m}

  - name: one late reply in twenty, beside one in a thousand and a site with no replies
    interval: 1m
    input_series:
      - {series: 'motewatch_reply_latency_seconds_count{site="hall"}', values: 0+1000x30}
      - {series: 'motewatch_late_replies_total{site="hall"}', values: 0+50x20 1000x9}
      - {series: 'motewatch_reply_latency_seconds_count{site="yard"}', values: 0+1000x30}
      - {series: 'motewatch_late_replies_total{site="yard"}', values: 0+1x30}
      - {series: 'motewatch_reply_latency_seconds_count{site="shed"}', values: 0x30}
      - {series: 'motewatch_late_replies_total{site="shed"}', values: 0x30}
    alert_rule_test:
      - {alertname: MotewatchSlowReplies, eval_time: 8m}
      - alertname: MotewatchSlowReplies
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall}
            exp_annotations: {summary: 5% of replies at hall are late.}
      - {alertname: MotewatchSlowReplies, eval_time: 28m}

  - name: a long search, beside one that soon succeeds
    interval: 15s
    input_series:
      - {series: 'motewatch_object_searching{site="hall",object="object"}', values: 0x7 1x15 0x20}
      - {series: 'motewatch_object_searching{site="yard",object="keys"}', values: 0x7 1x15 0x20}
      - {series: 'motewatch_object_searching{site="yard",object="cart"}', values: 0x17 1x2 0x20}
    alert_rule_test:
      - alertname: MotewatchTrackLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, object: object}
            exp_annotations:
              summary: The object at hall is lost, and the search has not found it.
          - exp_labels: {severity: warning, site: yard, object: keys}
            exp_annotations:
              summary: The object keys at yard is lost, and the search has not found it.
      - {alertname: MotewatchTrackLost, eval_time: 9m}

  - name: a budget that cannot be met
    interval: 1m
    input_series:
      - {series: 'motewatch_budget_met{site="hall"}', values: 0x39 1x5}
      - {series: 'motewatch_budget_met{site="yard"}', values: 1x45}
    alert_rule_test:
      - {alertname: MotewatchBudgetUnmet, eval_time: 20m}
      - alertname: MotewatchBudgetUnmet
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall}
            exp_annotations: {summary: Site hall spends more than its budget or battery life allows.}
      - {alertname: MotewatchBudgetUnmet, eval_time: 42m}

  - name: a dead mote, beside one that lost a reply and one whose broker is away
    interval: 1m
    input_series:
      - {series: 'motewatch_broker_up{site="hall"}', values: 1x15}
      - {series: 'motewatch_broker_up{site="yard"}', values: 0x15}
      - {series: 'motewatch_mote_overdue{site="hall", mote="a"}', values: 0 1x9 0x4}
      - {series: 'motewatch_mote_overdue{site="hall", mote="b"}', values: 0x6 1x1 0x6}
      - {series: 'motewatch_mote_overdue{site="yard", mote="a"}', values: 1x15}
    alert_rule_test:
      - alertname: MotewatchMoteOverdue
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, mote: a}
            exp_annotations: {summary: Mote a at hall has missed its wake.}
      - {alertname: MotewatchMoteOverdue, eval_time: 13m}

  - name: a mote that was never switched on, beside one that is silent for over an hour
    interval: 1m
    input_series:
      - {series: 'motewatch_broker_up{site="hall"}', values: 1x135}
      - {series: 'motewatch_mote_seen{site="hall", mote="a"}', values: 0x129 1x5}
      - {series: 'motewatch_mote_seen{site="hall", mote="b"}', values: 0x69 1x65}
    alert_rule_test:
      - {alertname: MotewatchMoteNeverSeen, eval_time: 65m}
      - alertname: MotewatchMoteNeverSeen
        eval_time: 125m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, mote: a}
            exp_annotations: {summary: Mote a at hall has never reported.}
      - {alertname: MotewatchMoteNeverSeen, eval_time: 132m}

  - name: a mote that hears no replies, beside one that soon hears again
    interval: 1m
    input_series:
      - {series: 'motewatch_mote_hears_replies{site="hall", mote="a"}', values: 1 0x9 1x4}
      - {series: 'motewatch_mote_hears_replies{site="hall", mote="b"}', values: 1x6 0x1 1x6}
    alert_rule_test:
      - alertname: MotewatchMoteDeaf
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, mote: a}
            exp_annotations: {summary: Mote a at hall hears no replies.}
      - {alertname: MotewatchMoteDeaf, eval_time: 13m}

  - name: a low battery that is then changed, beside one that is not low yet
    interval: 1m
    input_series:
      - {series: 'motewatch_mote_battery_ratio{site="hall", mote="a"}', values: 0.12x24 1x5}
      - {series: 'motewatch_mote_battery_ratio{site="hall", mote="b"}', values: 0.16x30}
    alert_rule_test:
      - {alertname: MotewatchBatteryLow, eval_time: 10m}
      - alertname: MotewatchBatteryLow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, mote: a}
            exp_annotations: {summary: Mote a at hall has 12% of its battery left.}
      - {alertname: MotewatchBatteryLow, eval_time: 27m}

  - name: a mote that keeps disagreeing, beside one that did for a while
    interval: 1m
    input_series:
      - {series: 'motewatch_mote_disagreeing{site="hall", mote="a"}', values: 1x39 0x5}
      - {series: 'motewatch_mote_disagreeing{site="hall", mote="b"}', values: 0x24 1x14 0x5}
    alert_rule_test:
      - alertname: MotewatchMoteDisagrees
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, mote: a}
            exp_annotations: {summary: Readings of mote a at hall do not fit its model.}
      - {alertname: MotewatchMoteDisagrees, eval_time: 42m}
