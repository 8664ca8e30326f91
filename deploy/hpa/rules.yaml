# The load over the capacity of one replica. If either is missing the series is absent, not 0.
groups:
  - name: sojourn
    rules:
      - record: model:replicas_needed:ratio
        expr: |
          sum(rate(http_requests_total{job="checkout"}[1m]))
            / min(sojourn_model_capacity_per_replica{model="checkout"})
        labels:
          model: checkout
