# The n log n preprint, Example 2. With n = 12 there are 924 splits, so from r = 999 all are listed.
title: "Example 2: the permutation test"
paper: The n log n preprint
about: The claims are that p is never below 1 / (r + 1), and that power grows with r. The check of the size is ours.
assumptions:
  - Two normal groups of n/2, a two-sided test at 5%, and a shift of 0.8 standard deviations.
  - At n = 12, r = 999 and r = 4999 both list all 924 splits, and so are one exact test.
seed: 1
replicates: 20000

settings:
  - {name: no-shift, population: two_samples, statistic: two_sample_t, n: [12, 40]}
  - {name: shift, population: {name: two_samples, shift: 0.8}, statistic: two_sample_t, n: [12, 40]}

methods:
  - {name: permutation_test, r: [19, 39, 99, 999, 4999]}

measures: [rejection_rate, least_p]
published: published/nlogn.csv

# The preprint does not claim a size of 0.05.
origins: {"Example 2: size": ours}

claims:
  - says: The power of the permutation test grows with r
    source: Section 1
    measure: rejection_rate
    where: {setting: shift, r: [39, 99, 999, 4999]}
    above: {r: 19}
    every: true

display:
  setting=no-shift: no shift (size)
  setting=shift: shift of 0.8 (power)
  r: permutations r

tables:
  - {name: example2, title: The permutation test, measure: [rejection_rate, least_p],
     rows: [setting, n], columns: r, published: true}

figures:
  - {name: example2, title: "Example 2: size and power", measure: rejection_rate, x: r, series: n, panels: setting, log_x: true}
