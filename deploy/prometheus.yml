# prometheus --config.file=prometheus.yml --web.listen-address=127.0.0.1:9090

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: quotekeeper
    static_configs:
      # One entry for each account: its http.listen, and its name under supervisord.
      - targets: ["127.0.0.1:9464"]
        labels: {account: main}

# Alerts reach a person only through an Alertmanager.
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
