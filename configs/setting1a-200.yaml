# White (2022), setting 1a, at 200 replicates and against the exact width.
extends: setting1a.yaml
title: "Setting 1a: the mean of a normal distribution, 200 replicates"
replicates: 200

settings:
  - name: "1a"
    population: {name: norm}
    statistic: mean
    n: 20000
    theta: 0
    quantiles: [0.025, 0.975]
    true_assessment: 2 * 1.959963984540 / sqrt(n)   # 2 z(0.975) / sqrt(n)
