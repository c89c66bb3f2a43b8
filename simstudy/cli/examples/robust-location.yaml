# yaml-language-server: $schema=simstudy.schema.json
title: How much to trim, as the tails grow heavier
replicates: 2000

settings:
  - name: centre
    population: [norm, laplace, {name: t, df: 3}]              # a column `population`
    statistic: {name: trimmed_mean, trim: [0, 0.1, 0.25, 0.4]} # a column `trim`
    theta: 0
    n: 40

methods: [estimate]   # no resampling: the estimates alone

measures: [bias, rmse]

tables:
  - {name: rmse, measure: rmse, rows: population, columns: trim}

figures:
  - {name: rmse, measure: rmse, x: trim, series: population}
