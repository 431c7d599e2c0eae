# Alert rules for one fleet. Each has an entry in docs/runbook.md.
# Every worker reports the whole book, or its whole shard, so its gauges are taken with max; its counters of stored outputs are summed.
#
# increase() cannot see what a worker counted before its first scrape. So the rules that must miss nothing
# also take a counter that is above 0 in a new series, or in a process that has just started.
groups:
  - name: margind
    rules:
      - alert: MargindNoWorker
        expr: (sum(margind_ready) or vector(0)) == 0
        for: 30s
        labels: {severity: page}
        annotations: {summary: "No worker is ready, so no margin call is being made."}
      - alert: MargindNoSpareWorker
        expr: sum(margind_ready) == 1
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "Only one worker is ready."}
      - alert: MargindShardHasNoWorker
        expr: max by (shard) (margind_shard_workers{shard!="1/1"}) == 0
        for: 30s
        labels: {severity: page}
        annotations: {summary: "Shard {{ $labels.shard }} has no ready worker, so its accounts get no margin calls."}
      - alert: MargindShardHasNoSpare
        expr: max by (shard) (margind_shard_workers{shard!="1/1"}) == 1
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "Shard {{ $labels.shard }} has only one ready worker."}
      - alert: MargindPartitionsUnowned
        expr: sum(margind_partitions_owned) < max(margind_partitions)
        for: 1m
        labels: {severity: page}
        annotations: {summary: "Some accounts have no worker."}
      - alert: MargindStalled
        expr: min(margind_lag_events) > 0 and max(changes(margind_checkpoint_sequence[1m])) == 0
        for: 30s
        labels: {severity: page}
        annotations: {summary: "Inputs are waiting, and a checkpoint has not moved for a minute."}
      - alert: MargindWorkerStuck
        expr: sum(margind_stuck) > 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "A worker runs, but cannot read or commit."}
      - alert: MargindLagging
        expr: min(margind_lag_events) > 100000
        for: 2m
        labels: {severity: page}
        annotations: {summary: "The calls are {{ $value }} inputs behind."}
      - alert: MargindCommitsFailing
        expr: sum(rate(margind_commit_failures_total[2m])) > 0.1
        for: 3m
        labels: {severity: page}
        annotations: {summary: "Commits keep being refused, or go unanswered."}
      - alert: MargindCommitsSlow
        expr: |
          sum(rate(margind_commit_seconds_count[5m]) - ignoring (le) rate(margind_commit_seconds_bucket{le="0.5"}[5m]))
            / sum(rate(margind_commit_seconds_count[5m])) > 0.01
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "One commit in a hundred takes more than half a second."}
      - alert: MargindEventsRejected
        expr: |
          sum by (reason) (
            increase(margind_rejections_total[5m]) > 0
            or (max_over_time(margind_rejections_total[5m]) unless margind_rejections_total offset 5m) > 0
            or (margind_rejections_total and on (job, instance) time() - process_start_time_seconds < 300)
          ) > 0
        labels: {severity: page}
        annotations: {summary: "Events were rejected as {{ $labels.reason }}, and are not in the margins."}
      - alert: MargindDataDoubted
        expr: |
          sum by (reason) (
            increase(margind_doubts_total[5m]) > 0
            or (max_over_time(margind_doubts_total[5m]) unless margind_doubts_total offset 5m) > 0
            or (margind_doubts_total and on (job, instance) time() - process_start_time_seconds < 300)
          ) > 0
        labels: {severity: page}
        annotations: {summary: "Data was doubted as {{ $labels.reason }}, so some margins may rest on wrong figures."}
      - alert: MargindUnsafeMessageIDs
        # A worker that starts counts old inputs again, so only those that have run for a while are heard.
        expr: |
          max(
            increase(margind_message_ids_total{form="unsafe"}[10m])
            and on (job, instance) min_over_time(margind_ready[11m]) == 1
          ) > 0
        labels: {severity: ticket}
        annotations: {summary: "A publisher sets a Nats-Msg-Id that can make the server drop one side of a trade."}
      - alert: MargindTradesParked
        # A worker of the first release has no shard_info.
        expr: |
          (
            sum(max by (shard) (margind_parked_trades * on (job, instance) group_left (shard) margind_shard_info))
            or max(margind_parked_trades)
          ) > 0
        for: 5m
        labels: {severity: page}
        annotations: {summary: "{{ $value }} trades wait to be margined."}
      - alert: MargindSnapshotsFailing
        expr: |
          sum(
            increase(margind_snapshot_failures_total[30m]) > 0
            or (max_over_time(margind_snapshot_failures_total[30m]) unless margind_snapshot_failures_total offset 30m) > 0
            or (margind_snapshot_failures_total and on (job, instance) time() - process_start_time_seconds < 1800)
          ) > 0
        labels: {severity: ticket}
        annotations: {summary: "A snapshot could not be stored or restored, so a restart takes longer."}
