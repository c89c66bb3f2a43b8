# White (2022), section 5.2: the methods' run times. They differ between runs and machines.
title: Error against time
about: The relative error of the interval's width against the seconds that one interval takes, as r grows, at n = 20,000. A regression's error is the mean over its coefficients.
seed: 1
replicates: 100
mean_over_components: true

settings:
  - {name: 1a, population: norm, statistic: mean, n: 20000}
  - {name: 1b, population: norm, statistic: restricted_mean, n: 20000, quantiles: [0, 0.95]}
  - {name: 1b-alt, population: {name: norm, loc: 0.05}, statistic: restricted_mean, n: 20000}
  - {name: "2", population: uniform, statistic: max, n: 20000, quantiles: [0.05, 1]}
  - {name: linear, population: {name: regression, p: 3}, statistic: ols, n: 20000}
  - {name: logistic, population: {name: regression, family: binomial, p: 3}, statistic: logistic, n: 20000}

methods:
  - {name: bootstrap, r: &r [25, 50, 100, 250, 500]}
  - &blb {name: blb, gamma: 0.7, s: 10, r: *r, settings: [1a, 1b, 1b-alt, linear, logistic]}
  - {<<: *blb, gamma: 0.9, settings: "2"}   # the thesis's only gamma for the maximum
  - &blmnb {<<: *blb, name: blmnb, m: n^(1/2), rescale: true}
  - {<<: *blmnb, gamma: 0.9, settings: "2"}
  - {name: m_out_of_n, m: n^(1/2), r: *r}

measures: [relative_error, seconds]
display: {blmnb: rescaled BLmnB}

tables:
  - {name: time, title: Error against time, measure: [relative_error, seconds], where: &whole {component: ["", (mean)]},
     rows: [method, gamma, r], columns: setting}

figures:
  - {name: time, title: Error against time, measure: relative_error, x: seconds, log_x: true, log_y: relative_error,
     where: *whole, series: method, panels: setting}
