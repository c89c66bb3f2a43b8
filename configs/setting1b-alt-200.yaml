# White (2022), setting 1b-alt, at 200 replicates and against the exact width.
extends: setting1b-alt.yaml
title: "Setting 1b-alt: a restricted mean, near the boundary, 200 replicates"
replicates: 200

settings:
  - name: "1b-alt"
    population: {name: norm, loc: 0.05}
    statistic: restricted_mean
    n: 20000
    theta: 0.05
    quantiles: [0.025, 0.975]
    true_assessment: 2 * 1.959963984540 / sqrt(n)   # as in 1a, since the boundary is seven sds away
