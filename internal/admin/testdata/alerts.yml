# For "promtool test rules": no alert on a healthy gateway, and each of them once on a sick one.
rule_files: [../../../packaging/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'stirgate_ready', values: 1x450}
      - {series: 'stirgate_next_hop_up{trunk="a",hop="1"}', values: 1x450}
      - {series: 'stirgate_next_hop_up{trunk="b",hop="1"}', values: 1x450}
      - {series: 'stirgate_next_hop_up{trunk="b",hop="2"}', values: 1x450}
      - {series: 'stirgate_shed_calls_total{cause="calls"}', values: 5x450}
      - {series: 'stirgate_calls_in_setup', values: 10x450}
      - {series: 'stirgate_calls_in_setup_limit', values: 100x450}
      - {series: 'stirgate_decision_seconds_bucket{le="0.001"}', values: 0+99x450}
      - {series: 'stirgate_decision_seconds_bucket{le="1"}', values: 0+100x450}
      - {series: 'stirgate_decision_seconds_bucket{le="+Inf"}', values: 0+100x450}
      - {series: 'stirgate_last_reload_successful', values: 1x450}
      - {series: 'stirgate_output_dropped_total{output="records"}', values: 5x450}
      - {series: 'stirgate_service_errors_total{service="replay"}', values: 5x450}
      - {series: 'stirgate_expiry_timestamp_seconds{kind="signer",name="main"}', values: 9000000x450}
      - {series: 'stirgate_expiry_timestamp_seconds{kind="tls",name="sip.pem"}', values: 9000000x450}
      - {series: 'stirgate_expiry_timestamp_seconds{kind="crl",name="crl.pem"}', values: 90000x450}
      - {series: 'stirgate_certificate_cache_stale', values: 0x450}
      - {series: 'stirgate_not_signed_total{trunk="a"}', values: 0+1x450}
      - {series: 'stirgate_calls_total{trunk="a",verdict="passed",reason="none"}', values: 0+100x450}
      - {series: 'stirgate_calls_total{trunk="a",verdict="unverified",reason="unreachable"}', values: 0+1x450}
      - {series: 'stirgate_calls_total{trunk="a",verdict="unverified",reason="stale"}', values: 0+1x450}
      - {series: 'stirgate_calls_total{trunk="a",verdict="failed",reason="revoked"}', values: 0+1x450}
    promql_expr_test:
      - eval_time: 7h
        expr: ALERTS
        exp_samples: []

  - interval: 1m
    input_series:
      - {series: 'stirgate_ready', values: 0x450}
      - {series: 'stirgate_next_hop_up{trunk="a",hop="1"}', values: 0x450}
      - {series: 'stirgate_next_hop_up{trunk="b",hop="1"}', values: 0x450}
      - {series: 'stirgate_next_hop_up{trunk="b",hop="2"}', values: 1x450}
      - {series: 'stirgate_shed_calls_total{cause="calls"}', values: 0+1x450}
      - {series: 'stirgate_calls_in_setup', values: 90x450}
      - {series: 'stirgate_records_cut_short', values: 1x450}
      - {series: 'stirgate_far_end_failures_total{signer="100A",code="436"}', values: 0+1x450}
      - {series: 'stirgate_calls_in_setup_limit', values: 100x450}
      - {series: 'stirgate_decision_seconds_bucket{le="0.001"}', values: 0+50x450}
      - {series: 'stirgate_decision_seconds_bucket{le="1"}', values: 0+100x450}
      - {series: 'stirgate_decision_seconds_bucket{le="+Inf"}', values: 0+100x450}
      - {series: 'stirgate_last_reload_successful', values: 0x450}
      - {series: 'stirgate_output_dropped_total{output="records"}', values: 0+1x450}
      - {series: 'stirgate_service_errors_total{service="replay"}', values: 0+1x450}
      - {series: 'stirgate_expiry_timestamp_seconds{kind="signer",name="main"}', values: 90000x450}
      - {series: 'stirgate_expiry_timestamp_seconds{kind="tls",name="sip.pem"}', values: 900000x450}
      - {series: 'stirgate_expiry_timestamp_seconds{kind="crl",name="crl.pem"}', values: 0x450}
      - {series: 'stirgate_certificate_cache_stale', values: 1x450}
      - {series: 'stirgate_not_signed_total{trunk="a"}', values: 0+50x450}
      - {series: 'stirgate_calls_total{trunk="a",verdict="passed",reason="none"}', values: 0+10x450}
      - {series: 'stirgate_calls_total{trunk="a",verdict="unverified",reason="unreachable"}', values: 0+30x450}
      - {series: 'stirgate_calls_total{trunk="a",verdict="unverified",reason="stale"}', values: 0+30x450}
      - {series: 'stirgate_calls_total{trunk="a",verdict="failed",reason="revoked"}', values: 0+30x450}
    promql_expr_test:
      - eval_time: 7h
        expr: count by (alertname) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="StirgateDown"}', value: 1}
          - {labels: '{alertname="StirgateTrunkDown"}', value: 1}
          - {labels: '{alertname="StirgateRecordsCutShort"}', value: 1}
          - {labels: '{alertname="StirgateSignaturesRejected"}', value: 1}
          - {labels: '{alertname="StirgateNextHopDown"}', value: 1}
          - {labels: '{alertname="StirgateSheddingCalls"}', value: 1}
          - {labels: '{alertname="StirgateNearCallLimit"}', value: 1}
          - {labels: '{alertname="StirgateSlowDecisions"}', value: 1}
          - {labels: '{alertname="StirgateReloadFailed"}', value: 1}
          - {labels: '{alertname="StirgateOutputDropped"}', value: 1}
          - {labels: '{alertname="StirgateServiceErrors"}', value: 1}
          - {labels: '{alertname="StirgateCertificateExpiresSoon"}', value: 1}
          - {labels: '{alertname="StirgateCertificateExpiresNow"}', value: 1}
          - {labels: '{alertname="StirgateTrustListExpired"}', value: 1}
          - {labels: '{alertname="StirgateStaleCopies"}', value: 1}
          - {labels: '{alertname="StirgateNotSigning"}', value: 1}
          - {labels: '{alertname="StirgateCannotVerify"}', value: 1}
          - {labels: '{alertname="StirgateStaleTokens"}', value: 1}
          - {labels: '{alertname="StirgateVerificationFailures"}', value: 1}

  # One customer's troubles are not critical.
  - interval: 1m
    input_series:
      - {series: 'stirgate_next_hop_up{trunk="a",hop="1"}', values: 0x60}
      - {series: 'stirgate_trunk_info{trunk="a",kind="customer"}', values: 1x60}
      - {series: 'stirgate_shed_calls_total{cause="rate"}', values: 0+9x60}
      - {series: 'stirgate_shed_calls_total{cause="max-calls"}', values: 0+9x60}
      - {series: 'stirgate_refused_calls_total{trunk="a",cause="rate"}', values: 0+9x60}
    promql_expr_test:
      - eval_time: 1h
        expr: count by (alertname, severity) (ALERTS)
        exp_samples:
          - {labels: '{alertname="StirgateCustomerDown",severity="warning"}', value: 1}
          - {labels: '{alertname="StirgateTrunkAtLimit",severity="warning"}', value: 1}
