# Merge into Prometheus's configuration. Leave `authorization` out if Sojourn has no API keys.
rule_files:
  - rules.yaml
scrape_configs:
  - job_name: sojourn
    authorization:
      credentials_file: /etc/prometheus/sojourn-api-key
    static_configs:
      - targets: ["sojourn.sojourn.svc:8000"]
