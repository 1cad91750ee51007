# promtool test rules alerts.test.yml
# In each test the node `bad` must raise the alert, and the node `good` must not.

rule_files:
  - alerts.yml

tests:
  - interval: 1m
    input_series:
      - series: up{job="scopemint",instance="bad"}
        values: 0x20
      - series: up{job="scopemint",instance="good"}
        values: 1x20
    alert_rule_test:
      - alertname: ScopemintDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad, job: scopemint }
            exp_annotations:
              summary: bad does not answer scrapes.

  - interval: 1m
    input_series:
      - series: scopemint_feed_age_seconds{instance="bad"}
        values: 0+60x20
      - series: scopemint_feed_age_seconds{instance="good"}
        values: 2x20
    alert_rule_test:
      - alertname: ScopemintFeedBehind
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: bad has lost the change feed, and serves cached data.

  - interval: 1m
    input_series:
      - series: scopemint_feed_age_seconds{instance="bad"}
        values: 200x20
      - series: scopemint_feed_max_stale_seconds{instance="bad"}
        values: 300x20
      - series: scopemint_feed_age_seconds{instance="good"}
        values: 100x20
      - series: scopemint_feed_max_stale_seconds{instance="good"}
        values: 300x20
    alert_rule_test:
      - alertname: ScopemintCacheAboutToExpire
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad }
            exp_annotations:
              summary: bad has used more than half of database.max_stale.

  - interval: 1m
    input_series:
      - series: scopemint_token_requests_total{instance="bad",outcome="issued"}
        values: 0+1000x20
      - series: scopemint_token_requests_total{instance="bad",outcome="temporarily_unavailable"}
        values: 0+50x20
      - series: scopemint_token_requests_total{instance="bad",outcome="invalid_scope"}
        values: 0x20
      - series: scopemint_token_requests_total{instance="good",outcome="issued"}
        values: 0+1000x20
      - series: scopemint_token_requests_total{instance="good",outcome="temporarily_unavailable"}
        values: 0+1x20
      - series: scopemint_token_requests_total{instance="good",outcome="invalid_scope"}
        values: 0+500x20
    alert_rule_test:
      - alertname: ScopemintTokenErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad }
            exp_annotations:
              summary: bad fails more than 1% of token requests.

  - interval: 1m
    input_series:
      - series: scopemint_token_request_duration_seconds_bucket{instance="bad",le="0.1"}
        values: 0+900x20
      - series: scopemint_token_request_duration_seconds_bucket{instance="bad",le="0.5"}
        values: 0+1000x20
      - series: scopemint_token_request_duration_seconds_bucket{instance="bad",le="+Inf"}
        values: 0+1000x20
      - series: scopemint_token_request_duration_seconds_bucket{instance="good",le="0.1"}
        values: 0+999x20
      - series: scopemint_token_request_duration_seconds_bucket{instance="good",le="0.5"}
        values: 0+1000x20
      - series: scopemint_token_request_duration_seconds_bucket{instance="good",le="+Inf"}
        values: 0+1000x20
    alert_rule_test:
      - alertname: ScopemintSlowTokens
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: bad takes over 100 ms for a token at p99.

  - interval: 1m
    input_series:
      - series: scopemint_token_requests_total{instance="bad",outcome="invalid_client"}
        values: 0+1200x20
      - series: scopemint_token_requests_total{instance="good",outcome="invalid_client"}
        values: 0+60x20
    alert_rule_test:
      - alertname: ScopemintFailedAuthentications
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: bad refuses more than 10 client authentications a second.

  - interval: 1m
    input_series:
      - series: scopemint_pool_waiting_requests{instance="bad"}
        values: 4x20
      - series: scopemint_pool_waiting_requests{instance="good"}
        values: 0x13 4 4 0x5
    alert_rule_test:
      - alertname: ScopemintPoolExhausted
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: Requests on bad wait for a database connection.

  - interval: 1m
    input_series:
      - series: scopemint_authorizer_failures_total{instance="bad",authorizer="risk"}
        values: 0+5x20
      - series: scopemint_authorizer_failures_total{instance="good",authorizer="risk"}
        values: 5x20
    alert_rule_test:
      - alertname: ScopemintAuthorizerFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, authorizer: risk }
            exp_annotations:
              summary: The authorizer risk fails on bad.

  - interval: 1m
    input_series:
      - series: scopemint_document_fetches_total{instance="bad",outcome="unavailable"}
        values: 0+9x20
      - series: scopemint_document_fetches_total{instance="bad",outcome="ok"}
        values: 0+1x20
      - series: scopemint_document_fetches_total{instance="good",outcome="unavailable"}
        values: 0+1x20
      - series: scopemint_document_fetches_total{instance="good",outcome="ok"}
        values: 0+9x20
    alert_rule_test:
      - alertname: ScopemintFetchesFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: bad cannot fetch most client documents and key sets.

  - interval: 1m
    input_series:
      - series: scopemint_database_read_only{instance="bad"}
        values: 1x20
      - series: scopemint_database_read_only{instance="good"}
        values: 0x20
    alert_rule_test:
      - alertname: ScopemintDatabaseReadOnly
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad }
            exp_annotations:
              summary: bad finds no database host that takes writes.
