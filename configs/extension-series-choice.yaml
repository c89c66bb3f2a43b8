# The candidates for the default interval of a time series. This rule was fixed before the study
# first ran. extension-series confirms the choice on another seed and on other series.
title: Choosing the default interval for a time series
about: >-
  A candidate is an interval and a multiple of Politis and White's block length, with circular stretches.
  The default is the one whose mean length is least, as a geometric mean over the cells, among those that
  never cover less than 0.93. If there is none, it is the one with the best worst case.
seed: 401
replicates: 2000

settings:
  - name: weak
    statistic: mean
    population: {name: arma, ar: {grid: [0, 0.3, 0.6]}, noise: [norm, {name: gamma, a: 2}]}
    n: [120, 500]
  - name: strong
    statistic: mean
    population: {name: arma, ar: 0.75, ma: 0.4, noise: [norm, {name: gamma, a: 2}]}
    n: 500

methods:
  - name: bootstrap
    r: 1000
    interval: [percentile, symmetric, studentized, studentized_symmetric]
    block: [optimal, 2*optimal, 3*optimal]

measures: [coverage, length]

display:
  ar: AR coefficient
  block=optimal: the rule's block
  block=2*optimal: twice the rule's block
  block=3*optimal: three times the rule's block

tables:
  - {name: candidates, title: The candidates, measure: [coverage, length],
     rows: [setting, ar, noise, n, block], columns: interval}

figures:
  - {name: candidates, title: "The candidates, under normal noise", measure: coverage, x: ar, series: interval,
     panels: [n, block], where: {setting: weak, noise: norm}}
