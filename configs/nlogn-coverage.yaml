# The n log n preprint, Example 3. Here a sample is r means of 100 standard normal values, drawn
# from their true law N(0, 1/100). So the column n holds r, and 3.92 / sqrt(100) is 0.392.
title: "Example 3: the interval between two quantiles of r draws"
paper: The n log n preprint
about: The claims are that this interval holds the true mean more often than 95% of the time, and that its length is near 3.92 / sqrt(n). The column n holds r.
seed: 1
replicates: 2000

settings:
  - {name: example3, population: {name: norm, scale: 0.1}, theta: 0, n: [100, 1000, 12076]}

methods: order_interval.py:between_order_statistics
measures: [coverage, length]

# The preprint allows each end an error of 0.04 / sqrt(100), so the length's margin is 0.008.
claims:
  - says: Example 3's interval covers more often than its level
    source: Example 3
    measure: coverage
    above: 0.95
    every: true
  - says: From r = 1000 on, its length is near 3.92 / sqrt(n)
    source: Example 3
    measure: length
    where: {n: [1000, 12076]}
    near: 0.392
    within: 0.008
    every: true

display:
  n: draws r

tables:
  - {name: example3, title: The interval of Example 3, measure: [coverage, length], rows: n, columns: measure}

figures:
  - {name: example3, title: The interval of Example 3, measure: length, log_x: true, reference: {length: 0.392}}
