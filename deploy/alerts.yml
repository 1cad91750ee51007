# Example rules. Fit the thresholds to your traffic, and test them with alerts.test.yml.

groups:
  - name: scopemint
    rules:
      - alert: ScopemintDown
        expr: up{job="scopemint"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      # The heartbeat keeps the age at a few seconds.
      - alert: ScopemintFeedBehind
        expr: scopemint_feed_age_seconds > 30
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has lost the change feed, and serves cached data."

      # At the limit the node answers 503.
      - alert: ScopemintCacheAboutToExpire
        expr: scopemint_feed_age_seconds > scopemint_feed_max_stale_seconds / 2
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has used more than half of database.max_stale."

      - alert: ScopemintDatabaseReadOnly
        expr: scopemint_database_read_only == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} finds no database host that takes writes."

      # A refusal that is the client's fault does not count.
      - alert: ScopemintTokenErrors
        expr: |
          sum by (instance) (rate(scopemint_token_requests_total{outcome=~"server_error|temporarily_unavailable"}[5m]))
            / sum by (instance) (rate(scopemint_token_requests_total[5m])) > 0.01
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} fails more than 1% of token requests."

      - alert: ScopemintSlowTokens
        expr: |
          histogram_quantile(0.99,
            sum by (instance, le) (rate(scopemint_token_request_duration_seconds_bucket[5m]))) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} takes over 100 ms for a token at p99."

      # Somebody is guessing, or a client has an old secret.
      - alert: ScopemintFailedAuthentications
        expr: sum by (instance) (rate(scopemint_token_requests_total{outcome="invalid_client"}[5m])) > 10
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses more than 10 client authentications a second."

      - alert: ScopemintPoolExhausted
        expr: scopemint_pool_waiting_requests > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Requests on {{ $labels.instance }} wait for a database connection."

      - alert: ScopemintAuthorizerFailing
        expr: rate(scopemint_authorizer_failures_total[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The authorizer {{ $labels.authorizer }} fails on {{ $labels.instance }}."

      # Clients choose these URLs, so a few failures are normal.
      - alert: ScopemintFetchesFailing
        expr: |
          sum by (instance) (rate(scopemint_document_fetches_total{outcome="unavailable"}[5m]))
            / sum by (instance) (rate(scopemint_document_fetches_total[5m])) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot fetch most client documents and key sets."
