# The candidates for the default intervals of everyday statistics. extension-everyday confirms the
# choice on another seed and on other populations. The rule was fixed before this seed was run.
title: Choosing the default intervals for everyday data
about: A cell costs twice its shortfall below 0.95, plus its excess above 0.95, plus a tenth of the log of its median length. For each statistic, the default is the candidate of least mean cost, among those that never cover less than 0.93 if there are any. The sd takes the variance's default, so that their intervals match. The calibrated interval is no candidate, since it takes a thousand times the work.
assumptions:
  - A pilot on seed 201 had no floor of 0.93, and one function only. It picked bca for quantiles, percentile for the median and the trimmed mean, and studentized for a function. The floor and the second function were added after it.
seed: 202
replicates: 1000

settings:
  - name: mean
    labels: {of: mean}
    statistic: mean
    population: &laws
      - {name: uniform, as: uniform}
      - {name: gamma, a: 2, as: skewed}
      - {name: lognorm, s: 0.75, as: very skewed}
      - {name: t, df: 5, as: heavy-tailed}
      - {name: mixture, components: [norm, {name: norm, scale: 5}], weights: [0.9, 0.1], as: contaminated}
      - {name: poisson, mu: 4, as: rounded}
    n: &n [10, 25, 80]
  - {name: trimmed, labels: {of: trimmed_mean}, statistic: trimmed_mean, population: *laws, n: *n}
  - {name: variance, labels: {of: variance}, statistic: variance, population: *laws, n: *n}
  - {name: median, labels: {of: median}, statistic: median, population: *laws, n: *n}
  - {name: quantile, labels: {of: quantile}, statistic: {name: quantile, q: [0.25, 0.9]}, population: *laws, n: [40, 80]}
  - {name: proportion, labels: {of: proportion}, statistic: mean, population: {name: bernoulli, p: [0.1, 0.4]}, n: *n}
  - name: difference
    labels: {of: mean_difference}
    statistic: mean_difference
    population:
      - {name: groups, of: [uniform, {name: uniform, scale: 3}], shares: [2, 1], as: uniform}
      - {name: groups, of: [{name: gamma, a: 2}, {name: gamma, a: 4}], as: skewed}
      - {name: groups, of: [{name: t, df: 5, scale: 2}, {name: t, df: 5}], shares: [1, 2], as: heavy-tailed}
      - {name: groups, of: [{name: bernoulli, p: 0.3}, {name: bernoulli, p: 0.5}], as: 0/1}
    n: [18, 60]
  - name: correlation
    labels: {of: correlation}
    statistic: correlation
    population:
      - {name: regression, predictors: uniform, noise: {name: norm, scale: 0.2}, as: uniform}
      - {name: regression, predictors: {name: gamma, a: 2}, noise: {name: gamma, a: 4}, as: skewed}
      - {name: regression, predictors: {name: t, df: 5}, noise: {name: t, df: 5}, as: heavy-tailed}
      - {name: regression, predictors: {name: poisson, mu: 4}, noise: {name: poisson, mu: 9}, as: rounded}
    n: *n
  - name: ratio
    labels: {of: ratio}
    statistic: ratio
    population:
      - {name: regression, predictors: uniform, noise: uniform, as: uniform}
      - {name: regression, predictors: {name: gamma, a: 2}, noise: {name: gamma, a: 2}, as: skewed}
      - {name: regression, predictors: {name: t, df: 5, loc: 5}, noise: {name: t, df: 5}, as: heavy-tailed}
    n: *n
  - name: ols
    labels: {of: ols}
    statistic: ols
    population:
      - {name: regression, predictors: uniform, noise: {name: t, df: 5}, as: heavy-tailed}
      - {name: regression, predictors: {name: gamma, a: 2}, noise: {name: gamma, a: 2}, as: skewed}
    n: &lines [15, 60]
  - {name: ols-fan, labels: {of: ols}, statistic: ols, population: {name: everyday.py:fan, x: uniform}, theta: [1, 1], n: *lines}
  - name: function
    labels: {of: function}
    statistic: everyday.py:variation
    population: {name: gamma, a: [2, 16]}
    theta: 1/sqrt(a)
    n: *n
  - name: function-mean
    labels: {of: function}
    statistic: everyday.py:average
    population:
      - {name: gamma, a: 2, loc: -2, as: skewed}
      - {name: mixture, components: [norm, {name: norm, scale: 5}], weights: [0.9, 0.1], as: contaminated}
    theta: 0
    n: *n

methods:
  - name: bootstrap
    r: 1000
    interval: [percentile, symmetric, bca, studentized, studentized_symmetric]
    settings: [mean, trimmed, variance, proportion, difference, correlation, ratio, ols, ols-fan, function, function-mean]
  - {name: bootstrap, r: 1000, interval: binomial, settings: proportion}
  - {name: bootstrap, r: 1000, interval: [percentile, symmetric, bca, order], settings: [median, quantile]}

measures: [coverage, median_length]

tables:
  - {name: candidates, title: The candidates, measure: [coverage, median_length],
     rows: [setting, population, q, p, a, component, n], columns: interval}

figures:
  - {name: candidates, title: The candidates for the mean, measure: coverage, series: interval, panels: population,
     log_x: true, where: {of: mean}}
