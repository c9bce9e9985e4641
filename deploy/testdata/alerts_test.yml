# Each alert is quiet at first, and then fires. For "promtool test rules".
rule_files: [../alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="remit", instance="a"}', values: 1x10 0x10}
    alert_rule_test:
      - {eval_time: 10m, alertname: RemitDown}
      - eval_time: 15m
        alertname: RemitDown
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: critical}
            exp_annotations: {summary: "Remit cannot be scraped."}
  - interval: 1m
    input_series:
      - {series: 'remit_request_duration_seconds_count{job="remit", instance="a", code="OK"}', values: 0+100x30}
      - {series: 'remit_request_duration_seconds_count{job="remit", instance="a", code="Unavailable"}', values: 0x10 10+10x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: RemitRequestsFail}
      - eval_time: 25m
        alertname: RemitRequestsFail
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: critical}
            exp_annotations: {summary: "More than 1% of requests fail in the server. Its log says why."}
  - interval: 1m
    input_series:
      - {series: 'remit_gc_age_seconds{job="remit", instance="a"}', values: 0+60x45}
    alert_rule_test:
      - {eval_time: 25m, alertname: RemitGarbageCollectionStalled}
      - eval_time: 40m
        alertname: RemitGarbageCollectionStalled
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: warning}
            exp_annotations: {summary: "Old revisions have not been removed for half an hour, so the datastore grows."}
  - interval: 1m
    input_series:
      - {series: 'remit_webhook_lag_seconds{job="remit", instance="a"}', values: 0+60x15}
    alert_rule_test:
      - {eval_time: 4m, alertname: RemitWebhookBehind}
      - eval_time: 15m
        alertname: RemitWebhookBehind
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: warning}
            exp_annotations: {summary: "The webhook's receiver has not taken an event for five minutes."}
  - interval: 1m
    input_series:
      - {series: 'remit_store_write_failures_total{job="remit", instance="a"}', values: 0x10 1x5}
    alert_rule_test:
      - {eval_time: 9m, alertname: RemitWritesRefused}
      - eval_time: 12m
        alertname: RemitWritesRefused
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: critical}
            exp_annotations: {summary: "The disk refuses writes, so no access can be revoked. It may be full."}
  - interval: 1m
    input_series:
      - {series: 'remit_store_damage_total{job="remit", instance="a"}', values: 0x10 1x5}
    alert_rule_test:
      - {eval_time: 9m, alertname: RemitStoreDamaged}
      - eval_time: 12m
        alertname: RemitStoreDamaged
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: critical}
            exp_annotations: {summary: "The store's file is damaged. Run remit datastore verify."}
  - interval: 1m
    input_series:
      - {series: 'remit_store_checkpoint_failures_total{job="remit", instance="a"}', values: 0x10 1x5}
    alert_rule_test:
      - {eval_time: 9m, alertname: RemitCheckpointsFail}
      - eval_time: 12m
        alertname: RemitCheckpointsFail
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: warning}
            exp_annotations: {summary: "A checkpoint failed. Nothing is lost, but the next start is slower."}
  - interval: 1m
    input_series:
      - {series: 'remit_store_sweep_failures_total{job="remit", instance="a"}', values: 0x10 1x5}
    alert_rule_test:
      - {eval_time: 9m, alertname: RemitSweepsFail}
      - eval_time: 12m
        alertname: RemitSweepsFail
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: warning}
            exp_annotations: {summary: "A garbage collection failed. The log says why."}
  - interval: 1m
    input_series:
      - {series: 'remit_store_file_bytes{job="remit", instance="a"}', values: 2e9x1450 5e9x10}
    alert_rule_test:
      - {eval_time: 24h5m, alertname: RemitStoreGrowsFast}
      - eval_time: 24h15m
        alertname: RemitStoreGrowsFast
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: warning}
            exp_annotations: {summary: "The store's file has doubled in a day. Check the room on its disk."}
  - interval: 1m
    input_series:
      - {series: 'remit_mirror_loaded{job="remit", instance="a"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: RemitMirrorNotLoaded}
      - eval_time: 16m
        alertname: RemitMirrorNotLoaded
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: warning}
            exp_annotations: {summary: "A node has no mirror, so SpiceDB answers its checks, more slowly."}
  - interval: 1m
    input_series:
      - {series: 'remit_trail_backlog_age_seconds{job="remit", instance="a"}', values: 0+60x15}
    alert_rule_test:
      - {eval_time: 4m, alertname: RemitTrailBehind}
      - eval_time: 15m
        alertname: RemitTrailBehind
        exp_alerts:
          - exp_labels: {job: remit, instance: a, severity: warning}
            exp_annotations: {summary: "Transactions wait to be copied to the audit trail, which holds up garbage collection."}
