# White (2022), setting 2, at 200 replicates and against the exact width.
extends: setting2.yaml
title: "Setting 2: the endpoint of a uniform distribution, 200 replicates"
replicates: 200

settings:
  - name: "2"
    population: {name: uniform}
    statistic: max
    n: 20000
    theta: 1
    quantiles: [0.05, 1]
    true_assessment: 1 - 0.05^(1/n)
