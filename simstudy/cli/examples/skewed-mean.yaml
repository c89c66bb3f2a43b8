# yaml-language-server: $schema=simstudy.schema.json
title: Intervals for the mean of skewed data
replicates: 2000

settings:
  - name: gamma
    population: {name: gamma, a: [0.5, 4]}   # a list is a grid, and `a` a column of the summary
    statistic: mean
    n: [10, 30, 100]

methods:
  - t
  - {name: bootstrap, r: 500, interval: [percentile, studentized]}

measures: [coverage, median_length]

figures:
  - {name: coverage, measure: coverage, x: n, log_x: true, series: [method, interval], panels: a}
