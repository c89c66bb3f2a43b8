# Dalitz and Lögler (2025), Table 2.
title: "Table 2: estimating the rate"
paper: Dalitz and Lögler (2025)
about: The estimated rate depends on the trial sizes n^g. The true rates are 1/2, 1 and 1/2.
assumptions:
  - The fits follow the moonboot package, which differs from the paper's equations 6 and 7.
seed: 1
replicates: 100

settings:
  - {name: mean, statistic: mean, population: {name: power, p: 2}, n: [100, 500]}
  - {name: max, statistic: max, population: {name: uniform}, n: [100, 500]}
  - {name: xicor, statistic: xicor, population: {name: noisy_line, sd: 0.5}, n: [100, 500]}

methods:
  - {name: estimate_rate, rate_by: [variance, quantile], g_low: 0.2, g_high: 0.5}
  - {name: estimate_rate, rate_by: [variance, quantile], g_low: 0.4, g_high: 0.8}

measures: [estimated_rate]
published: published/dalitz2025-table2.csv

# An error of 0.05 in the rate changes the length of an interval at m = n/10 by an eighth.
claims:
  - says: The two ways to estimate the rate agree
    source: Section 4.1
    measure: estimated_rate
    where: {rate_by: quantile}
    near: {rate_by: variance}
    within: 0.05
    every: true
  - says: The range of trial sizes matters, and larger ones give a higher rate
    source: Section 4.1
    measure: estimated_rate
    where: {g_low: 0.4}
    above: {g_low: 0.2, g_high: 0.5}
    every: true

display:
  setting: estimator
  rate_by: method
  g_low: β₁   # the trial sizes run from n^β₁ to n^β₅
  g_high: β₅

tables:
  - {name: table2, title: The estimated rate for two ranges of trial sizes, measure: estimated_rate,
     rows: [rate_by, setting, g_low, g_high], columns: n, digits: 4}

figures:
  - {name: table2, title: "Table 2: the rate estimated from two ranges of trial sizes", kind: dots, measure: estimated_rate, x: n,
     series: [rate_by, g_low, g_high], panels: setting}
