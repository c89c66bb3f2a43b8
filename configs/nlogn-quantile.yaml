# The n log n preprint, Example 3. Here a sample is r means of 100 standard normal values, drawn
# from their true law N(0, 1/100). So the column n holds r, and 0.04 / sqrt(100) is 0.004.
title: "Example 3: how well r draws find a quantile"
paper: The n log n preprint
about: The claim is that the ceil(0.975 r)-th of r means lies within 0.04 / sqrt(n) of the true quantile with probability 0.36 at r = 1000, and 0.90 at r = 12,076. The column n holds r.
seed: 1
replicates: 20000

settings:
  - name: example3
    population: {name: norm, scale: 0.1}
    statistic: {name: quantile, q: 0.975, method: inverted_cdf}
    n: [1000, 2000, 4000, 8000, 12076]

methods:
  - {name: estimate, within: 0.004}

measures: [hit_rate]
published: published/nlogn.csv

display:
  n: draws r
  example3: Example 3
  hit_rate: share within 0.004 of the true one

tables:
  - {name: example3, title: The 0.975 quantile of r draws, measure: hit_rate,
     rows: setting, columns: n, published: true}

figures:
  - {name: example3, title: "Example 3: the 0.975 quantile of r draws", measure: hit_rate, log_x: true}
