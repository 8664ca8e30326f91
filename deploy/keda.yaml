# Scales the Deployment `checkout` to the count that Sojourn's model `checkout` gives.
# It needs the Secret `sojourn` with the key `api-key`. See docs/guides/keda.md.
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: sojourn
spec:
  secretTargetRef:
    - {parameter: apiKey, name: sojourn, key: api-key}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: checkout
spec:
  scaleTargetRef:
    name: checkout
  # The same bounds as the model's. KEDA's own default minimum is 0.
  minReplicaCount: 2
  maxReplicaCount: 50
  # There is no `fallback`, so the count stays as it is while Sojourn answers with an error.
  triggers:
    - type: metrics-api
      # The metric is already a count: divided by a target of 1, it is the number of replicas.
      metricType: AverageValue
      metadata:
        url: http://sojourn.sojourn.svc:8000/v1/models/checkout/replicas
        valueLocation: replicas
        targetValue: "1"
        authMode: apiKey
      authenticationRef:
        name: sojourn
