# Prometheus alerting rules. They expect Remit's --metrics-addr to be scraped as the job "remit".
groups:
  - name: remit
    rules:
      - alert: RemitDown
        expr: up{job="remit"} == 0 or absent(up{job="remit"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Remit cannot be scraped.
      - alert: RemitRequestsFail
        expr: |
          sum by (job, instance) (rate(remit_request_duration_seconds_count{code=~"Unknown|Internal|Unavailable|DataLoss"}[5m]))
            / sum by (job, instance) (rate(remit_request_duration_seconds_count[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: More than 1% of requests fail in the server. Its log says why.
      - alert: RemitGarbageCollectionStalled
        expr: remit_gc_age_seconds > 1800
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Old revisions have not been removed for half an hour, so the datastore grows.
      - alert: RemitWebhookBehind
        expr: remit_webhook_lag_seconds > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The webhook's receiver has not taken an event for five minutes.

  - name: remit-embedded
    rules:
      - alert: RemitWritesRefused
        expr: increase(remit_store_write_failures_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The disk refuses writes, so no access can be revoked. It may be full.
      - alert: RemitStoreDamaged
        expr: remit_store_damage_total > 0
        labels: {severity: critical}
        annotations:
          summary: The store's file is damaged. Run remit datastore verify.
      - alert: RemitCheckpointsFail
        expr: increase(remit_store_checkpoint_failures_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A checkpoint failed. Nothing is lost, but the next start is slower.
      - alert: RemitSweepsFail
        expr: increase(remit_store_sweep_failures_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A garbage collection failed. The log says why.
      - alert: RemitStoreGrowsFast
        expr: remit_store_file_bytes > 1e9 and remit_store_file_bytes > 2 * remit_store_file_bytes offset 1d
        labels: {severity: warning}
        annotations:
          summary: The store's file has doubled in a day. Check the room on its disk.

  - name: remit-postgres
    rules:
      - alert: RemitMirrorNotLoaded
        expr: remit_mirror_loaded == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A node has no mirror, so SpiceDB answers its checks, more slowly.
      - alert: RemitTrailBehind
        expr: remit_trail_backlog_age_seconds > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Transactions wait to be copied to the audit trail, which holds up garbage collection.
