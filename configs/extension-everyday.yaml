# The defaults that extension-everyday-choice picked, on a seed and on populations that played no
# part in the choice.
title: The default interval on everyday data
about: Coverage and median length of the default 95% interval, beside the textbook's t interval and scipy.stats.bootstrap at its defaults, on the same samples.
assumptions:
  - SciPy is slow, so it runs on the first 1,000 samples. Where its interval is NaN, that counts as a miss.
seed: 301
replicates: 4000

settings:
  - {name: normal mean, statistic: mean, population: norm, n: &n [10, 30, 100]}
  - {name: exponential mean, statistic: mean, population: expon, n: *n}
  - {name: lognormal mean, statistic: mean, population: {name: lognorm, s: 1}, n: *n}
  - {name: proportion, statistic: mean, population: {name: bernoulli, p: 0.05}, n: *n}
  - {name: difference, statistic: mean_difference, n: [25, 50, 100],
     population: {name: groups, of: [{name: norm, scale: 3}, norm], shares: [1, 4]}}
  - {name: line, statistic: ols, population: everyday.py:fan, theta: [1, 1], n: [15, 30, 100]}

  - {name: contaminated mean, statistic: mean, n: [30, 100, 520],
     population: {name: mixture, components: [norm, {name: norm, scale: 10}], weights: [0.95, 0.05]}}
  - {name: rounded mean, statistic: mean, population: {name: binom, n: 6, p: 0.3}, n: &two [30, 100]}
  - {name: normal sd, statistic: sd, population: norm, n: *two}
  - {name: exponential sd, statistic: sd, population: expon, n: *two}
  - {name: laplace variance, statistic: variance, population: laplace, n: *two}
  - {name: exponential median, statistic: median, population: expon, n: *n}
  - {name: exponential 0.95 quantile, statistic: {name: quantile, q: 0.95}, population: expon, n: *two}
  - {name: lognormal trimmed mean, statistic: trimmed_mean, population: {name: lognorm, s: 1}, n: *n}
  - {name: normal correlation, statistic: correlation, n: [10, 20, 100],
     population: {name: multivariate_normal, mean: [0, 0], cov: [[1, 0.6], [0.6, 1]]}}
  - {name: lognormal correlation, statistic: correlation, population: everyday.py:lognormal_pairs, n: *two,
     theta: (exp(0.125) - 1) / (exp(0.25) - 1)}
  - {name: lognormal ratio, statistic: ratio, population: everyday.py:lognormal_pairs, theta: 1, n: *n}
  - {name: function, statistic: everyday.py:variation, population: expon, theta: 1, n: *two}
  - {name: 20 clusters, population: everyday.py:clustered, theta: 0, n: 200}

methods:
  - name: default
    settings: [normal mean, exponential mean, lognormal mean, proportion, difference, line, contaminated mean,
               exponential sd, exponential median, exponential 0.95 quantile, normal correlation]
  - name: default
    replicates: 2000
    settings: [rounded mean, normal sd, laplace variance, lognormal trimmed mean, lognormal correlation,
               lognormal ratio, function]
  - {name: everyday.py:by_cluster, as: default by cluster, settings: 20 clusters}
  - {name: t, settings: &compared [normal mean, exponential mean, lognormal mean, proportion, difference, line]}
  - {name: everyday.py:scipy_default, as: SciPy, settings: *compared, replicates: 1000}

measures: [coverage, median_length]

tables:
  - {name: peers, title: The default interval and its peers, measure: [coverage, median_length],
     where: {setting: *compared}, rows: [setting, component, n], columns: method}
  - {name: confirmation, title: The default interval on all populations, measure: [coverage, median_length],
     where: {method: [default, default by cluster]}, rows: [setting, component, n], columns: measure}

figures:
  - {name: peers, title: The default interval and its peers, measure: coverage, series: method, panels: setting,
     log_x: true, where: [{setting: [normal mean, exponential mean, lognormal mean, proportion, difference]},
                          {setting: line, component: x1}]}
