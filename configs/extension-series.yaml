# The default that extension-series-choice picked, on another seed. But for independent normal
# rows, these series played no part in the choice.
title: The default interval for a time series
about: Coverage and mean length of the default 95% interval with block auto, beside the textbook's t interval, which takes the rows as independent.
seed: 402
replicates: 4000

settings:
  - name: AR(1) mean
    statistic: mean
    population: {name: arma, ar: {grid: [0, 0.5, 0.8]}, noise: [norm, expon]}
    n: &n [100, 400]
  - {name: alternating mean, statistic: mean, population: {name: arma, ar: -0.5}, n: *n}
  - {name: moving sum mean, statistic: mean, population: {name: arma, ma: [1, 1, 1, 1]}, n: *n}
  - {name: cycling mean, statistic: mean, n: *n,
     population: {name: arma, ar: [1.1, -0.4], noise: {name: t, df: 5}}}
  - {name: AR(1) sd, statistic: sd, population: &half {name: arma, ar: 0.5}, n: 200}
  - {name: AR(1) median, statistic: median, population: *half, n: 200}

methods:
  - {name: default, block: auto, settings: &means [AR(1) mean, alternating mean, moving sum mean, cycling mean]}
  - {name: default, block: auto, settings: [AR(1) sd, AR(1) median], replicates: 1500}
  - {name: t, settings: *means}

measures: [coverage, length]

display:
  ar: AR coefficient

tables:
  - {name: confirmation, title: The default interval for a time series, measure: [coverage, length],
     rows: [setting, ar, noise, n], columns: method}

figures:
  - {name: coverage, title: The mean of an AR(1) series, measure: coverage, x: ar, series: method,
     panels: [noise, n], where: {setting: AR(1) mean}}
