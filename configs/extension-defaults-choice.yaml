# The candidates for the defaults of `simstudy ci`. extension-defaults confirms the choice on
# another seed and on other populations.
title: Choosing the default intervals
about: For each statistic, the default is the candidate with the least mean distance from 0.95, among those that never cover less than 0.93. If there is none, it is the one with the best worst case. The sd takes the variance's default, so that their intervals match.
seed: 101
replicates: 1500

settings:
  - {name: max-uniform, labels: {of: max}, statistic: max, population: uniform, n: &n [100, 520, 2195]}
  - {name: max-rising, labels: {of: max}, statistic: max, population: {name: power, p: 2}, n: *n}
  - {name: shorth-normal, labels: {of: shorth}, statistic: shorth, population: norm, n: *n}
  - {name: shorth-gamma, labels: {of: shorth}, statistic: shorth, population: {name: gamma, a: 4}, n: *n}
  - {name: xicor-line, labels: {of: xicor}, statistic: xicor, population: noisy_line, n: *n}
  - {name: xicor-weak, labels: {of: xicor}, statistic: xicor, population: {name: noisy_line, sd: 1.5}, n: *n}
  - {name: mean-power, labels: {of: mean}, statistic: mean, population: {name: power, p: 2}, n: *n}
  - {name: mean-exponential, labels: {of: mean}, statistic: mean, population: expon, n: *n}
  - {name: mean-outliers, labels: {of: mean}, statistic: mean, n: *n,
     population: {name: mixture, components: [norm, {name: norm, scale: 10}], weights: [0.95, 0.05]}}
  - {name: normal, statistic: [median, sd, variance], population: norm, n: &small [100, 520]}
  - {name: gamma, statistic: [median, sd, variance], population: {name: gamma, a: 4}, n: *small}
  - {name: ols, labels: {of: ols}, statistic: ols, population: {name: regression, p: 2, predictors: expon}, n: *small}

methods:
  - name: m_out_of_n
    settings: [shorth-normal, shorth-gamma, xicor-line, xicor-weak]
    m: &m [n^(1/2), n^(0.6), n^(2/3), n^(3/4)]
    r: 2000
    interval: [basic, symmetric, norm]
    fpc: [false, true]
  - name: m_out_of_n
    settings: [max-uniform, max-rising]
    m: *m
    r: 2000
    interval: [basic, symmetric]
    fpc: [false, true]
  - name: bootstrap
    settings: [mean-power, mean-exponential, mean-outliers]
    r: 2000
    interval: [basic, percentile, symmetric, bca]
    replicates: 10000   # percentile and symmetric are close
  - name: bootstrap
    settings: [normal-sd, normal-variance, gamma-sd, gamma-variance]
    r: 2000
    interval: [basic, percentile, symmetric, bca]
  - name: bootstrap
    settings: [normal-median, gamma-median, ols]
    r: 2000
    interval: [basic, percentile, symmetric]

measures: [coverage, length]

tables:
  - {name: candidates, title: The candidates, measure: [coverage, length],
     rows: [setting, component, m_rule, interval, fpc], columns: n}

figures:
  - {name: candidates, title: "The candidates for max, shorth and xicor, with fpc", measure: coverage, series: m_rule,
     panels: [interval, setting], log_x: true, where: {method: m_out_of_n, fpc: true}}
