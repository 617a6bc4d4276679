# promtool test rules alerts_test.yml
#
# Each case has an account that must fire and, where there is a threshold, one just short of it that must not.

rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - name: a healthy idle engine fires nothing
    interval: 1m
    input_series:
      - {series: 'up{job="quotekeeper"}', values: 1x90}
      - {series: quotekeeper_start_time_seconds, values: 0x90}
      - {series: 'quotekeeper_actor_up{actor="executor"}', values: 0 1x89}
      - {series: 'quotekeeper_actor_restarts_total{actor="executor"}', values: 0x90}
      - {series: 'quotekeeper_inventory_truth_mode{mode="NORMAL"}', values: 1x90}
      - {series: 'quotekeeper_inventory_truth_mode{mode="DEGRADED"}', values: 0x90}
      - {series: 'quotekeeper_inventory_truth_mode{mode="HALT"}', values: 0x90}
      - {series: quotekeeper_ready, values: 0 1x89}
      - {series: quotekeeper_paused, values: 0x90}
      - {series: quotekeeper_inventory_truth_check_age_seconds, values: 61x90}
      - {series: quotekeeper_inventory_truth_check_interval_seconds, values: 60x90}
      - {series: quotekeeper_replace_tx_oldest_age_seconds, values: 0x90}
      - {series: quotekeeper_replace_tx_metadata_mismatch_total, values: 0x90}
      - {series: 'quotekeeper_order_verifications_total{outcome="found"}', values: 0x90}
      - {series: 'quotekeeper_order_verifications_total{outcome="review"}', values: 0x90}
      - {series: 'quotekeeper_order_verification_duration_seconds_bucket{le="3.0"}', values: 0x90}
      - {series: 'quotekeeper_order_verification_duration_seconds_bucket{le="+Inf"}', values: 0x90}
      - {series: quotekeeper_reviews_held, values: 0x90}
      - {series: 'quotekeeper_manual_review_escalations_total{reason="timeout"}', values: 0x90}
      - {series: quotekeeper_resends_total, values: 0x90}
      - {series: quotekeeper_idempotency_hits_total, values: 0x90}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[90m])', eval_time: 90m, exp_samples: []}

  - name: down, but not a quick restart
    interval: 15s
    input_series:
      - {series: 'up{job="quotekeeper", account="a"}', values: 1 0x8}
      - {series: 'up{job="quotekeeper", account="b"}', values: 1x5 0x2}
      - {series: 'up{job="node", account="c"}', values: 0x9}
    alert_rule_test:
      - alertname: QuotekeeperDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: quotekeeper, account: a, severity: critical}
            exp_annotations: {summary: a does not answer.}

  - name: actors
    interval: 15s
    input_series:
      - {series: 'quotekeeper_actor_up{account="a", actor="gateway"}', values: 0x40}
      - {series: 'quotekeeper_actor_up{account="b", actor="gateway"}', values: 1x38 0 0}
      - {series: 'quotekeeper_actor_restarts_total{account="a", actor="strategy"}', values: 0x20 3x19}
      - {series: 'quotekeeper_actor_restarts_total{account="b", actor="strategy"}', values: 0x20 2x19}
    alert_rule_test:
      - alertname: QuotekeeperActorDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {account: a, actor: gateway, severity: critical}
            exp_annotations: {summary: a has no working gateway.}
      - alertname: QuotekeeperActorRestarting
        eval_time: 10m
        exp_alerts:
          - exp_labels: {account: a, actor: strategy, severity: warning}
            exp_annotations: {summary: a keeps restarting its strategy.}

  - name: DEGRADED fires at once, and gives way to HALT
    interval: 1m
    input_series:
      - {series: 'quotekeeper_inventory_truth_mode{account="a", mode="DEGRADED"}', values: 0 1x4 0}
      - {series: 'quotekeeper_inventory_truth_mode{account="a", mode="HALT"}', values: 0x5 1}
    alert_rule_test:
      - alertname: QuotekeeperDegraded
        eval_time: 1m
        exp_alerts:
          - exp_labels: {account: a, mode: DEGRADED, severity: critical}
            exp_annotations: {summary: "a is DEGRADED, and halts unless it recovers."}
      - {alertname: QuotekeeperHalted, eval_time: 5m, exp_alerts: []}
      - {alertname: QuotekeeperDegraded, eval_time: 6m, exp_alerts: []}
      - alertname: QuotekeeperHalted
        eval_time: 6m
        exp_alerts:
          - exp_labels: {account: a, mode: HALT, severity: critical}
            exp_annotations: {summary: "a is in HALT, and needs an operator."}

  - name: not quoting, unless a pause or the mode explains it
    interval: 1m
    input_series:
      - {series: 'quotekeeper_ready{account="a"}', values: 0x6}
      - {series: 'quotekeeper_paused{account="a"}', values: 0x6}
      - {series: 'quotekeeper_inventory_truth_mode{account="a", mode="NORMAL"}', values: 1x6}
      - {series: 'quotekeeper_ready{account="b"}', values: 0x6}
      - {series: 'quotekeeper_paused{account="b"}', values: 1x6}
      - {series: 'quotekeeper_inventory_truth_mode{account="b", mode="NORMAL"}', values: 1x6}
      - {series: 'quotekeeper_ready{account="c"}', values: 0x6}
      - {series: 'quotekeeper_paused{account="c"}', values: 0x6}
      - {series: 'quotekeeper_inventory_truth_mode{account="c", mode="NORMAL"}', values: 0x6}
    alert_rule_test:
      - alertname: QuotekeeperNotQuoting
        eval_time: 6m
        exp_alerts:
          - exp_labels: {account: a, severity: warning}
            exp_annotations: {summary: "a is NORMAL and not paused, but may not quote."}

  - name: a market left unquoted, unless briefly, or a pause or the mode explains it
    interval: 1m
    input_series:
      - {series: 'quotekeeper_market_quoting{account="a", market="XRP/RLUSD"}', values: 0x7}
      - {series: 'quotekeeper_market_paused{account="a", market="XRP/RLUSD"}', values: 0x7}
      - {series: 'quotekeeper_inventory_truth_mode{account="a", mode="NORMAL"}', values: 1x7}
      - {series: 'quotekeeper_market_quoting{account="paused", market="XRP/RLUSD"}', values: 0x7}
      - {series: 'quotekeeper_market_paused{account="paused", market="XRP/RLUSD"}', values: 1x7}
      - {series: 'quotekeeper_inventory_truth_mode{account="paused", mode="NORMAL"}', values: 1x7}
      - {series: 'quotekeeper_market_quoting{account="halted", market="XRP/RLUSD"}', values: 0x7}
      - {series: 'quotekeeper_market_paused{account="halted", market="XRP/RLUSD"}', values: 0x7}
      - {series: 'quotekeeper_inventory_truth_mode{account="halted", mode="NORMAL"}', values: 0x7}
      - {series: 'quotekeeper_market_quoting{account="brief", market="XRP/RLUSD"}', values: 0 0 0 1 0 0 0 0}
      - {series: 'quotekeeper_market_paused{account="brief", market="XRP/RLUSD"}', values: 0x7}
      - {series: 'quotekeeper_inventory_truth_mode{account="brief", mode="NORMAL"}', values: 1x7}
    alert_rule_test:
      - {alertname: QuotekeeperMarketUnquoted, eval_time: 4m, exp_alerts: []}
      - alertname: QuotekeeperMarketUnquoted
        eval_time: 6m
        exp_alerts:
          - exp_labels: {account: a, market: XRP/RLUSD, severity: warning}
            exp_annotations: {summary: "a has had no quotes in XRP/RLUSD for 5 minutes."}

  - name: stale truth, by each account's own interval
    interval: 1m
    input_series:
      - {series: 'quotekeeper_inventory_truth_check_age_seconds{account="a"}', values: 0+60x4}
      - {series: 'quotekeeper_inventory_truth_check_interval_seconds{account="a"}', values: 60x4}
      - {series: 'quotekeeper_inventory_truth_check_age_seconds{account="b"}', values: 0+60x4}
      - {series: 'quotekeeper_inventory_truth_check_interval_seconds{account="b"}', values: 300x4}
    alert_rule_test:
      - alertname: QuotekeeperTruthStale
        eval_time: 4m
        exp_alerts:
          - exp_labels: {account: a, severity: warning}
            exp_annotations: {summary: a has not checked its books against the venue lately.}

  - name: a stuck replace, but not a run of short ones
    interval: 1m
    input_series:
      - {series: 'quotekeeper_replace_tx_oldest_age_seconds{account="a"}', values: 0+60x4}
      - {series: 'quotekeeper_replace_tx_oldest_age_seconds{account="b"}', values: 12x4}
    alert_rule_test:
      - alertname: QuotekeeperReplaceStuck
        eval_time: 4m
        exp_alerts:
          - exp_labels: {account: a, severity: warning}
            exp_annotations: {summary: a has a replace that does not finish.}

  - name: any mismatch, even one from before the first scrape, fires for an hour
    interval: 1m
    input_series:
      - {series: 'quotekeeper_replace_tx_metadata_mismatch_total{account="a"}', values: 0x70 1x9}
      - {series: 'quotekeeper_start_time_seconds{account="a"}', values: 0x80}
      - {series: 'quotekeeper_replace_tx_metadata_mismatch_total{account="b"}', values: 1x80}
      - {series: 'quotekeeper_start_time_seconds{account="b"}', values: 0x80}
    alert_rule_test:
      - alertname: QuotekeeperReplaceMetadataMismatch
        eval_time: 1m
        exp_alerts:
          - exp_labels: {account: b, severity: critical}
            exp_annotations: {summary: b has a stored replace that disagrees with its books.}
      - alertname: QuotekeeperReplaceMetadataMismatch
        eval_time: 75m
        exp_alerts:
          - exp_labels: {account: a, severity: critical}
            exp_annotations: {summary: a has a stored replace that disagrees with its books.}

  - name: verification succeeds 94 times in 100, against 96
    interval: 1m
    input_series:
      - {series: 'quotekeeper_order_verifications_total{account="a", outcome="found"}', values: 0+94x15}
      - {series: 'quotekeeper_order_verifications_total{account="a", outcome="review"}', values: 0+6x15}
      - {series: 'quotekeeper_order_verifications_total{account="b", outcome="found"}', values: 0+48x15}
      - {series: 'quotekeeper_order_verifications_total{account="b", outcome="never"}', values: 0+48x15}
      - {series: 'quotekeeper_order_verifications_total{account="b", outcome="review"}', values: 0+4x15}
    alert_rule_test:
      - alertname: QuotekeeperVerificationFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {account: a, severity: warning}
            exp_annotations: {summary: a proves the fate of under 95% of its doubtful requests.}

  - name: verification is within 3 s 94 times in 100, against 96
    interval: 1m
    input_series:
      - {series: 'quotekeeper_order_verification_duration_seconds_bucket{account="a", le="3.0"}', values: 0+94x15}
      - {series: 'quotekeeper_order_verification_duration_seconds_bucket{account="a", le="4.0"}', values: 0+100x15}
      - {series: 'quotekeeper_order_verification_duration_seconds_bucket{account="a", le="+Inf"}', values: 0+100x15}
      - {series: 'quotekeeper_order_verification_duration_seconds_bucket{account="b", le="3.0"}', values: 0+96x15}
      - {series: 'quotekeeper_order_verification_duration_seconds_bucket{account="b", le="4.0"}', values: 0+100x15}
      - {series: 'quotekeeper_order_verification_duration_seconds_bucket{account="b", le="+Inf"}', values: 0+100x15}
    alert_rule_test:
      - alertname: QuotekeeperVerificationSlow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {account: a, severity: warning}
            exp_annotations: {summary: "a takes over 3 s to verify, at the 95th percentile."}

  - name: a review that stays, but not one that proof soon ends
    interval: 15s
    input_series:
      - {series: 'quotekeeper_reviews_held{account="a"}', values: 1x8}
      - {series: 'quotekeeper_reviews_held{account="b"}', values: 0x6 1 1}
    alert_rule_test:
      - alertname: QuotekeeperReviewWaiting
        eval_time: 2m
        exp_alerts:
          - exp_labels: {account: a, severity: warning}
            exp_annotations: {summary: a holds an order for review.}

  - name: six reviews for any reasons, against five
    interval: 15s
    input_series:
      - {series: 'quotekeeper_manual_review_escalations_total{account="a", reason="timeout"}', values: 0x30 3x10}
      - {series: 'quotekeeper_manual_review_escalations_total{account="a", reason="look_alikes"}', values: 0x30 3x10}
      - {series: 'quotekeeper_manual_review_escalations_total{account="b", reason="timeout"}', values: 9x30 14x10}
    alert_rule_test:
      - alertname: QuotekeeperManyReviews
        eval_time: 10m
        exp_alerts:
          - exp_labels: {account: a, severity: critical}
            exp_annotations: {summary: a sent more than 5 orders to review in 5 minutes.}

  - name: one resend more than there were look-ups
    interval: 1m
    input_series:
      - {series: 'quotekeeper_resends_total{account="a"}', values: 4x2}
      - {series: 'quotekeeper_idempotency_hits_total{account="a"}', values: 3x2}
      - {series: 'quotekeeper_resends_total{account="b"}', values: 4x2}
      - {series: 'quotekeeper_idempotency_hits_total{account="b"}', values: 4x2}
    alert_rule_test:
      - alertname: QuotekeeperResendWithoutLookup
        eval_time: 2m
        exp_alerts:
          - exp_labels: {account: a, severity: critical}
            exp_annotations: {summary: a sent a request again without looking up its key.}
