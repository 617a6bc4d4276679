# Each alert has a section of the same name in docs/runbook.rst, and cases in alerts_test.yml.

groups:
  - name: quotekeeper
    rules:
      - alert: QuotekeeperDown
        expr: up{job="quotekeeper"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.account }} does not answer."

      - alert: QuotekeeperActorDown
        expr: quotekeeper_actor_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.account }} has no working {{ $labels.actor }}."

      - alert: QuotekeeperActorRestarting
        # `increase` stretches a count a little to fill its window, and `floor` undoes that.
        expr: floor(increase(quotekeeper_actor_restarts_total[10m])) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.account }} keeps restarting its {{ $labels.actor }}."

      - alert: QuotekeeperDegraded
        expr: quotekeeper_inventory_truth_mode{mode="DEGRADED"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.account }} is DEGRADED, and halts unless it recovers."

      - alert: QuotekeeperHalted
        expr: quotekeeper_inventory_truth_mode{mode="HALT"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.account }} is in HALT, and needs an operator."

      - alert: QuotekeeperNotQuoting
        expr: |
          quotekeeper_ready == 0 and quotekeeper_paused == 0
          and ignoring (mode) quotekeeper_inventory_truth_mode{mode="NORMAL"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.account }} is NORMAL and not paused, but may not quote."

      - alert: QuotekeeperMarketUnquoted
        expr: |
          quotekeeper_market_quoting == 0 and quotekeeper_market_paused == 0
          and ignoring (market, mode) quotekeeper_inventory_truth_mode{mode="NORMAL"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.account }} has had no quotes in {{ $labels.market }} for 5 minutes."

      - alert: QuotekeeperTruthStale
        expr: |
          quotekeeper_inventory_truth_check_age_seconds
          > 2 * quotekeeper_inventory_truth_check_interval_seconds + 30
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.account }} has not checked its books against the venue lately."

      - alert: QuotekeeperReplaceStuck
        expr: quotekeeper_replace_tx_oldest_age_seconds > 120
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.account }} has a replace that does not finish."

      - alert: QuotekeeperReplaceMetadataMismatch
        # One that is found at start-up comes before the first scrape, where `increase` cannot see it.
        expr: |
          increase(quotekeeper_replace_tx_metadata_mismatch_total[1h]) > 0
          or (quotekeeper_replace_tx_metadata_mismatch_total > 0 and time() - quotekeeper_start_time_seconds < 3600)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.account }} has a stored replace that disagrees with its books."

      - alert: QuotekeeperVerificationFailing
        expr: |
          sum without (outcome) (increase(quotekeeper_order_verifications_total{outcome!="review"}[15m]))
          / sum without (outcome) (increase(quotekeeper_order_verifications_total[15m])) < 0.95
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.account }} proves the fate of under 95% of its doubtful requests."

      - alert: QuotekeeperVerificationSlow
        expr: histogram_quantile(0.95, rate(quotekeeper_order_verification_duration_seconds_bucket[15m])) > 3
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.account }} takes over 3 s to verify, at the 95th percentile."

      - alert: QuotekeeperReviewWaiting
        expr: quotekeeper_reviews_held > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.account }} holds an order for review."

      - alert: QuotekeeperManyReviews
        expr: floor(sum without (reason) (increase(quotekeeper_manual_review_escalations_total[5m]))) > 5
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.account }} sent more than 5 orders to review in 5 minutes."

      - alert: QuotekeeperResendWithoutLookup
        expr: quotekeeper_resends_total > quotekeeper_idempotency_hits_total
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.account }} sent a request again without looking up its key."
