# The queue's law comes from another file: sojourn capacity capacity.yaml --queue FILE
queue:
  arrival_rate: 400
slo: {percentile: 99, threshold: 1}
solve_for: replicas
