# Run with: promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 30s
tests:
  - name: a healthy fleet, with old rejections and snapshot failures
    interval: 1m
    input_series:
      - {series: 'margind_ready{instance="a"}', values: 1x60}
      - {series: 'margind_ready{instance="b"}', values: 1x60}
      - {series: 'margind_partitions{instance="a"}', values: 16x60}
      - {series: 'margind_partitions_owned{instance="a"}', values: 8x60}
      - {series: 'margind_partitions_owned{instance="b"}', values: 8x60}
      - {series: 'margind_lag_events{instance="a"}', values: 40x60}
      - {series: 'margind_checkpoint_sequence{instance="a"}', values: 0+1000x60}
      - {series: 'margind_commit_failures_total{instance="a"}', values: 0+1x60}
      - {series: 'margind_parked_trades{instance="a"}', values: 0x60}
      - {series: 'margind_rejections_total{instance="a",reason="invalid"}', values: 3x60}
      - {series: 'margind_doubts_total{instance="a",reason="price_jump"}', values: 3x60}
      - {series: 'margind_snapshot_failures_total{instance="a"}', values: 1x60}
      - {series: 'process_start_time_seconds{instance="a"}', values: 0x60}
      - {series: 'margind_stuck{instance="a"}', values: 0x60}
      - {series: 'margind_message_ids_total{instance="a",form="safe"}', values: 0+100x60}
      # This worker has restarted, and read old inputs again.
      - {series: 'margind_ready{instance="c"}', values: 1x39 0 0 1x20}
      - {series: 'margind_message_ids_total{instance="c",form="unsafe"}', values: 9x39 0 5 9x20}
      # Every commit takes from 0.256 s to 0.5 s.
      - {series: 'margind_commit_seconds_bucket{instance="a",le="0.256"}', values: 0x60}
      - {series: 'margind_commit_seconds_bucket{instance="a",le="0.5"}', values: 0+100x60}
      - {series: 'margind_commit_seconds_count{instance="a"}', values: 0+100x60}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 45m, exp_samples: []}

  - name: no worker is scraped
    interval: 1m
    alert_rule_test:
      - alertname: MargindNoWorker
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "No worker is ready, so no margin call is being made."}

  - name: the second of two shards loses its workers one by one
    interval: 1m
    input_series:
      - {series: 'margind_shard_workers{instance="a",shard="1/2"}', values: 2x40}
      - {series: 'margind_shard_workers{instance="a",shard="2/2"}', values: 2x4 1x14 0x20}
      # This worker is still starting, and has heard no one.
      - {series: 'margind_shard_workers{instance="b",shard="1/2"}', values: 0x40}
      - {series: 'margind_shard_workers{instance="c",shard="1/1"}', values: 0x40}
    alert_rule_test:
      - {alertname: MargindShardHasNoSpare, eval_time: 14m}
      - alertname: MargindShardHasNoSpare
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: ticket, shard: 2/2}
            exp_annotations: {summary: "Shard 2/2 has only one ready worker."}
      - {alertname: MargindShardHasNoWorker, eval_time: 19m}
      - alertname: MargindShardHasNoWorker
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: page, shard: 2/2}
            exp_annotations: {summary: "Shard 2/2 has no ready worker, so its accounts get no margin calls."}

  - name: parked trades add up over shards, and not over their workers
    interval: 1m
    input_series:
      - {series: 'margind_shard_info{instance="a",shard="1/2"}', values: 1x10}
      - {series: 'margind_shard_info{instance="b",shard="1/2"}', values: 1x10}
      - {series: 'margind_shard_info{instance="c",shard="2/2"}', values: 1x10}
      - {series: 'margind_parked_trades{instance="a"}', values: 2x10}
      - {series: 'margind_parked_trades{instance="b"}', values: 2x10}
      - {series: 'margind_parked_trades{instance="c"}', values: 3x10}
    alert_rule_test:
      - alertname: MargindTradesParked
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "5 trades wait to be margined."}

  - name: a fleet in trouble
    interval: 30s
    input_series:
      - {series: 'margind_ready{instance="a"}', values: 1x40}
      - {series: 'margind_ready{instance="b"}', values: 0x40}
      - {series: 'margind_partitions{instance="a"}', values: 16x40}
      - {series: 'margind_partitions_owned{instance="a"}', values: 8x40}
      - {series: 'margind_lag_events{instance="a"}', values: 200000x40}
      - {series: 'margind_checkpoint_sequence{instance="a"}', values: 7x40}
      - {series: 'margind_parked_trades{instance="a"}', values: 2x40}
      - {series: 'margind_stuck{instance="b"}', values: 1x40}
      - {series: 'margind_message_ids_total{instance="a",form="unsafe"}', values: 0+1x40}
      # A denied commit takes a time-out of 4 s and a pause, so failures come slowly.
      - {series: 'margind_commit_failures_total{instance="a"}', values: 0+5x40}
      # Two commits in a hundred are slow.
      - {series: 'margind_commit_seconds_bucket{instance="a",le="0.5"}', values: 0+98x40}
      - {series: 'margind_commit_seconds_count{instance="a"}', values: 0+100x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="MargindNoSpareWorker"}', value: 1}
          - {labels: '{alertname="MargindPartitionsUnowned"}', value: 1}
          - {labels: '{alertname="MargindStalled"}', value: 1}
          - {labels: '{alertname="MargindWorkerStuck"}', value: 1}
          - {labels: '{alertname="MargindUnsafeMessageIDs"}', value: 1}
          - {labels: '{alertname="MargindLagging"}', value: 1}
          - {labels: '{alertname="MargindCommitsFailing"}', value: 1}
          - {labels: '{alertname="MargindCommitsSlow"}', value: 1}
          - {labels: '{alertname="MargindTradesParked"}', value: 1}

  - name: a counter rises under a long-running worker
    interval: 1m
    input_series:
      - {series: 'margind_rejections_total{instance="a",reason="invalid"}', values: 0x39 1x40}
      - {series: 'margind_doubts_total{instance="a",reason="price_jump"}', values: 0x39 1x40}
      - {series: 'margind_rejections_total{instance="a",reason="stale"}', values: 0x80}
      - {series: 'margind_snapshot_failures_total{instance="a"}', values: 0x39 1x40}
      - {series: 'process_start_time_seconds{instance="a"}', values: 0x80}
    alert_rule_test: &fire-at-41m-and-then-clear
      - {alertname: MargindEventsRejected, eval_time: 39m}
      - {alertname: MargindSnapshotsFailing, eval_time: 39m}
      - alertname: MargindEventsRejected
        eval_time: 41m
        exp_alerts:
          - exp_labels: {severity: page, reason: invalid}
            exp_annotations: {summary: "Events were rejected as invalid, and are not in the margins."}
      - alertname: MargindSnapshotsFailing
        eval_time: 41m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "A snapshot could not be stored or restored, so a restart takes longer."}
      - {alertname: MargindDataDoubted, eval_time: 39m}
      - alertname: MargindDataDoubted
        eval_time: 41m
        exp_alerts:
          - exp_labels: {severity: page, reason: price_jump}
            exp_annotations: {summary: "Data was doubted as price_jump, so some margins may rest on wrong figures."}
      - {alertname: MargindDataDoubted, eval_time: 47m}
      - {alertname: MargindEventsRejected, eval_time: 47m}
      - {alertname: MargindSnapshotsFailing, eval_time: 75m}

  - name: a new pod has counted before its first scrape, which comes late
    interval: 1m
    input_series:
      - {series: 'margind_rejections_total{instance="a",reason="invalid"}', values: _x40 1x40}
      - {series: 'margind_doubts_total{instance="a",reason="price_jump"}', values: _x40 1x40}
      - {series: 'margind_snapshot_failures_total{instance="a"}', values: _x40 1x40}
      - {series: 'process_start_time_seconds{instance="a"}', values: _x40 0x40}
    alert_rule_test: *fire-at-41m-and-then-clear

  - name: a worker restarts between two scrapes, and counts as far as before
    interval: 1m
    input_series:
      - {series: 'margind_rejections_total{instance="a",reason="invalid"}', values: 1x80}
      - {series: 'margind_doubts_total{instance="a",reason="price_jump"}', values: 1x80}
      - {series: 'margind_snapshot_failures_total{instance="a"}', values: 1x80}
      - {series: 'process_start_time_seconds{instance="a"}', values: 0x39 2390x40}
    alert_rule_test: *fire-at-41m-and-then-clear
