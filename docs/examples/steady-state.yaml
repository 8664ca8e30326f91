queue:
  arrival_rate: 40
  service: {type: lognormal, mean: 0.02, cv: 2}
percentiles: [50, 99]
thresholds: [0.5]
