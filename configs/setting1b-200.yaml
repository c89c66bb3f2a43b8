# White (2022), setting 1b, at 200 replicates and against the exact width.
extends: setting1b.yaml
title: "Setting 1b: a mean restricted to be nonnegative, at the boundary, 200 replicates"
replicates: 200

settings:
  - name: "1b"
    population: {name: norm}
    statistic: restricted_mean
    n: 20000
    theta: 0
    quantiles: [0, 0.95]
    true_assessment: 1.644853626951 / sqrt(n)   # z(0.95) / sqrt(n)
