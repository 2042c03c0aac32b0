# Prometheus alert rules for stirgate. List this file under rule_files, and name
# the scrape job "stirgate". docs/operations.md says what to do about each.
groups:
  - name: stirgate-service
    rules:
      - alert: StirgateDown
        expr: up{job="stirgate"} == 0 or stirgate_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not serving calls"

      - alert: StirgateTrunkDown
        expr: |
          max without (hop) (stirgate_next_hop_up) == 0
            unless ignoring (kind) stirgate_trunk_info{kind="customer"}
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Every next hop of trunk {{ $labels.trunk }} is down"

      - alert: StirgateCustomerDown
        expr: |
          max without (hop) (stirgate_next_hop_up) == 0
            and ignoring (kind) stirgate_trunk_info{kind="customer"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The PBX of customer {{ $labels.trunk }} is down"

      - alert: StirgateTrunkAtLimit
        expr: rate(stirgate_refused_calls_total{cause=~"rate|max-calls"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Trunk {{ $labels.trunk }} keeps hitting its own limit ({{ $labels.cause }})"

      - alert: StirgateNextHopDown
        expr: stirgate_next_hop_up == 0 and ignoring (hop) max without (hop) (stirgate_next_hop_up) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Next hop {{ $labels.hop }} of trunk {{ $labels.trunk }} is down"

      - alert: StirgateSheddingCalls
        expr: rate(stirgate_shed_calls_total{cause=~"calls|dialogs|backlog"}[2m]) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "New calls are refused for load ({{ $labels.cause }})"

      - alert: StirgateMediaRelayDown
        expr: stirgate_rtpengine_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The rtpengine at {{ $labels.engine }} does not answer"

      - alert: StirgateNotRegistered
        expr: stirgate_trunk_registered == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Trunk {{ $labels.trunk }} is not registered"

      - alert: StirgateListNotRefreshed
        expr: time() - stirgate_list_fetched_timestamp_seconds > 2 * 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The do-not-originate list {{ $labels.list }} has not been fetched for two days"

      - alert: StirgateNearCallLimit
        expr: stirgate_calls_in_setup / (stirgate_calls_in_setup_limit > 0) > 0.8
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Calls being set up are at {{ $value | humanizePercentage }} of limits.calls"

      - alert: StirgateSlowDecisions
        expr: histogram_quantile(0.95, rate(stirgate_decision_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One call in twenty waits {{ $value | humanizeDuration }} or more for its decision"

      - alert: StirgateReloadFailed
        expr: stirgate_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The latest reload was refused, and a restart may fail too"

      - alert: StirgateDatabaseDown
        expr: stirgate_database_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The database does not answer; calls go on, and changes are refused"

      - alert: StirgateTrunksNotServed
        expr: stirgate_trunks_not_served > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} trunks of the database do not fit this node's file, and their calls are refused"

      - alert: StirgateOutputDropped
        expr: increase(stirgate_output_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Output is being lost: {{ $labels.output }}"

      - alert: StirgateRecordsCutShort
        expr: stirgate_records_cut_short == 1
        labels: {severity: warning}
        annotations:
          summary: "records.total_size removes call records before records.keep has passed"

      - alert: StirgateServiceErrors
        expr: rate(stirgate_service_errors_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Calls go on without the {{ $labels.service }} service, which is failing"

  - name: stirgate-trust
    rules:
      - alert: StirgateCertificateExpiresSoon
        expr: |
          stirgate_expiry_timestamp_seconds{kind=~"signer|tls"} - time() < 14 * 86400 >= 2 * 86400
            unless on (job, instance, name) stirgate_signer_renewal_ok == 1
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.kind }} certificate {{ $labels.name }} expires in {{ $value | humanizeDuration }}"

      - alert: StirgateCertificateExpiresNow
        expr: |
          stirgate_expiry_timestamp_seconds{kind=~"signer|tls"} - time() < 2 * 86400
            unless on (job, instance, name) stirgate_signer_renewal_ok == 1
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.kind }} certificate {{ $labels.name }} has expired, or will within two days"

      - alert: StirgateSignerFails
        expr: stirgate_signer_ok == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The calls of signer {{ $labels.name }} fail at other providers, or go unsigned"

      - alert: StirgateRenewalFails
        expr: stirgate_signer_renewal_ok == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Signer {{ $labels.name }} gets no new certificate"

      - alert: StirgateTrustListExpired
        expr: stirgate_expiry_timestamp_seconds{kind=~"crl|ca-list"} < time()
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.kind }} {{ $labels.name }} has expired or is not loaded"

      - alert: StirgateStaleCopies
        expr: stirgate_certificate_cache_stale > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "Stale copies in use because their servers are down: {{ $value }}"

      - alert: StirgateNotSigning
        expr: |
          sum by (job, instance, trunk) (rate(stirgate_not_signed_total[5m]))
            / sum by (job, instance, trunk) (rate(stirgate_calls_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls from {{ $labels.trunk }} leave unsigned"

      - alert: StirgateSignaturesRejected
        expr: |
          sum by (job, signer, code) (increase(stirgate_far_end_failures_total{signer!="none"}[15m])) >= 10
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Far ends report {{ $labels.code }} for calls that were signed as {{ $labels.signer }}"

      - alert: StirgateCannotVerify
        expr: |
          sum by (job, instance) (rate(stirgate_calls_total{reason=~"unreachable|revocation-unknown"}[10m]))
            / sum by (job, instance) (rate(stirgate_calls_total{verdict!="none", reason!="unsigned"}[10m])) > 0.2
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "No certificate or CRL can be had for {{ $value | humanizePercentage }} of signed calls"

      - alert: StirgateStaleTokens
        expr: |
          sum by (job, instance) (rate(stirgate_calls_total{reason="stale"}[10m]))
            / sum by (job, instance) (rate(stirgate_calls_total{verdict!="none", reason!="unsigned"}[10m])) > 0.2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of signed calls are stale: check this machine's clock"

      - alert: StirgateVerificationFailures
        expr: |
          sum by (job, instance, trunk) (rate(stirgate_calls_total{verdict="failed"}[10m]))
            / sum by (job, instance, trunk) (rate(stirgate_calls_total[10m])) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls from {{ $labels.trunk }} fail verification"
