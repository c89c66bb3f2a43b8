# The defaults of `simstudy ci` at larger n, on a seed that played no part in choosing them. The first four
# settings are those of Dalitz and Lögler (2025). The other populations played no part either.
title: The default interval, beside moonboot's and SciPy's
about: Coverage and length of the default 95% interval, of moonboot's basic interval at m = sqrt(n), and of scipy.stats.bootstrap at its defaults, all on the same samples.
assumptions:
  - SciPy is slow, so it runs on the first samples only. Where its interval is NaN, that counts as a miss.
seed: 2
replicates: 4000

settings:
  - {name: mean, statistic: mean, population: {name: power, p: 2}, n: &n [100, 520, 2195]}
  - {name: max, statistic: max, population: uniform, n: *n}
  - {name: shorth, statistic: shorth, population: norm, n: *n}
  - {name: xicor, statistic: xicor, population: noisy_line, n: *n}
  - {name: mean-lognormal, statistic: mean, population: {name: lognorm, s: 0.5}, n: *n}
  - {name: max-falling, statistic: max, population: {name: truncexpon, b: 1}, n: *n}
  - {name: shorth-logistic, statistic: shorth, population: logistic, n: *n}
  - {name: xicor-laplace, statistic: xicor, population: {name: regression, p: 1, noise: laplace}, n: *n}
  - {name: min-exponential, statistic: min, population: expon, n: &small [100, 520]}
  - {name: logistic, statistic: [median, {name: quantile, q: 0.9}, sd, variance], population: logistic, n: *small}
  - {name: restricted-mean, statistic: restricted_mean, population: norm, n: *small}
  - {name: ols, statistic: ols, population: {name: regression, p: 1, predictors: uniform, noise: laplace}, n: *small}
  - {name: mean-t3, statistic: mean, population: {name: t, df: 3}, n: *small}
  - {name: far-quantile, statistic: {name: quantile, q: 0.99}, population: logistic, n: *small}

methods:
  - {name: default}
  - {name: m_out_of_n, m: n^(1/2), settings: [mean, max, shorth, xicor]}
  - {name: scipy, settings: [mean, max], replicates: 200}
  - {name: scipy, settings: shorth, replicates: 150}
  - {name: scipy, settings: xicor, replicates: 30}

measures: [coverage, length]

tables:
  - {name: defaults, title: The default interval and its peers, measure: [coverage, length],
     where: {setting: [mean, max, shorth, xicor]}, rows: [setting, method], columns: n}
  - {name: confirmation, title: The default interval on all populations, measure: coverage,
     where: {method: default}, rows: [setting, component, uses, interval], columns: n}

figures:
  - {name: defaults, title: The default interval and its peers, measure: [coverage, length], series: method,
     panels: setting, log_x: true, log_y: length, where: {setting: [mean, max, shorth, xicor]}}
