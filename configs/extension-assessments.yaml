# White (2022), section 5.2: other assessments than a width, and other ways to combine subsamples.
title: Standard error, variance and bias
about: The relative error of other assessments, with subsamples combined by their mean, median or interquartile mean. The mean of setting 1a has no bias to be relative to.
seed: 1
replicates: 100
ground_truth: 40000

settings:
  - {name: 1a, population: norm, statistic: mean, n: 20000}
  - {name: 1b, population: norm, statistic: restricted_mean, n: 20000, quantiles: [0, 0.95]}
  - {name: "2", population: uniform, statistic: max, n: 20000, quantiles: [0.05, 1]}

methods:
  - &bootstrap {name: bootstrap, r: 250, settings: 1a, assessment: [width, se, variance]}
  - &blb {<<: *bootstrap, name: blb, gamma: 0.9, s: 40, combine: [mean, median, iqm]}
  - &rescaled {<<: *blb, name: blmnb, m: 100, rescale: true}
  - {<<: [&biased {settings: [1b, "2"], assessment: [width, se, variance, bias]}, *bootstrap]}
  - {<<: [*biased, *blb]}
  - {<<: [*biased, *rescaled]}

measures: [relative_error]

display:
  se: standard error
  blmnb: rescaled BLmnB

tables:
  - {name: assessments, title: Other assessments, measure: relative_error, rows: [setting, method, combine], columns: assessment}

figures:
  - {name: assessments, title: Other assessments, kind: dots, measure: relative_error, x: assessment,
     series: [method, combine], panels: setting}
