# For prometheus-adapter's configuration file: it offers the recorded series as an external metric.
externalRules:
  - seriesQuery: '{__name__="model:replicas_needed:ratio"}'
    name:
      as: replicas_needed
    metricsQuery: max by (model) (<<.Series>>{<<.LabelMatchers>>})
    resources:
      namespaced: false
