# The n log n preprint: the percentile interval of a normal mean, and the shortest interval.
title: The percentile interval and the shortest interval
paper: The n log n preprint
about: The claims are coverage near 0.95 and length near 3.92 / sqrt(n), a held share of the law of T* whose sd falls as 1 / sqrt(r), and a shorter interval for a skewed statistic.
assumptions:
  - The skewed statistic is the variance of an exponential sample.
  - The law of all resamples is stood in for by 200,000 of them, which adds up to 2% to the held share's sd.
seed: 1
replicates: 4000

settings:
  - {name: normal-mean, population: norm, statistic: mean, n: [100, 400, 1600]}
  - {name: held, population: norm, statistic: mean, n: 50}
  - {name: skewed, population: expon, statistic: variance, n: [30, 100, 400]}

methods:
  - {name: bootstrap, settings: normal-mean, r: [1000, nlogn], interval: percentile}
  - {name: resampling_error, settings: held, r: [250, 1000, 4000, 8000], replicates: 500}
  - {name: bootstrap, settings: skewed, r: nlogn, interval: [percentile, shortest]}

measures: [coverage, length, held_share, held_share_sd, scaled_held_share_sd]
published: published/nlogn.csv
reasons:
  "Percentile interval: 3.92/sqrt(n)": The claim is a limit for large n. At n = 100 the bootstrap's sd has the divisor n, and 1,000 resamples draw the ends in a little, so the interval is 1% shorter.

# A coverage within 0.02 of the level counts as keeping it.
claims:
  - says: The percentile interval of a normal mean keeps its level
    source: Section 2
    measure: coverage
    where: {setting: normal-mean}
    near: 0.95
    within: 0.02
    every: true
  - says: The share of the law of T* that it holds varies less as r grows
    source: Section 1
    measure: held_share_sd
    where: {setting: held, r: [1000, 4000, 8000]}
    below: {r: 250}
    every: true
  - says: For a skewed statistic, the shortest interval is shorter
    source: Section 2
    measure: length
    where: {setting: skewed, interval: shortest}
    below: {interval: percentile}
    every: true

tables:
  - {name: percentile, title: The percentile interval of a normal mean, measure: [coverage, length],
     where: {setting: normal-mean}, rows: [n, r_rule, r], columns: measure, published: true}
  - {name: held_share, title: The share of the law of T* that the interval holds, rows: r, columns: measure,
     measure: [held_share, held_share_sd, scaled_held_share_sd]}
  - {name: shortest, title: Shortest against percentile, measure: [coverage, length],
     where: {setting: skewed}, rows: [n, interval], columns: measure}

figures:
  - {name: percentile, title: "The percentile interval, at r = 1000 and under the rule", measure: [coverage, length],
     where: {setting: normal-mean}, series: r_rule, log_x: true, log_y: length}
  - {name: held_share, title: The sd of the held share, measure: held_share_sd, x: r, log_x: true,
     log_y: held_share_sd, power_law: held_share_sd}
  - {name: shortest, title: Shortest against percentile, measure: [coverage, length], where: {setting: skewed},
     series: interval, log_x: true}
