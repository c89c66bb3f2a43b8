# White (2022): the conclusions that compare its settings, or rest on cells that it does not print.
title: Conclusions across the settings, and the maximum at a small gamma
paper: White (2022)
about: BLB at one point in the middle of the thesis's grid, on the samples of its four settings.
assumptions:
  - The intervals are those of the four settings, and the relative errors are taken against their exact widths.
seed: 1
replicates: 200

settings:
  - {name: "1a", population: norm, statistic: mean, n: 20000, theta: 0,
     quantiles: [0.025, 0.975], true_assessment: 2 * 1.959963984540 / sqrt(n)}
  - {name: "1b", population: norm, statistic: restricted_mean, n: 20000, theta: 0,
     quantiles: [0, 0.95], true_assessment: 1.644853626951 / sqrt(n)}
  - {name: "1b-alt", population: {name: norm, loc: 0.05}, statistic: restricted_mean, n: 20000, theta: 0.05,
     quantiles: [0.025, 0.975], true_assessment: 2 * 1.959963984540 / sqrt(n)}
  - {name: "2", population: uniform, statistic: max, n: 20000, theta: 1,
     quantiles: [0.05, 1], true_assessment: 1 - 0.05^(1/n)}

methods:
  - {name: blb, gamma: [0.5, 0.7, 0.9], r: 100, s: 40}

measures: [relative_error, length]

# The margin of 0.05 is that of setting 1b. The others are about 1% of the maximum's true width.
claims:
  - says: BLB is less accurate at the boundary than away from it
    source: Section 4.1.2
    measure: relative_error
    where: {setting: 1b}
    above: {setting: 1a}
    every: true
  - says: Near the boundary, a small gamma behaves as in 1a
    source: Section 3.1.1
    measure: relative_error
    where: {setting: 1b-alt, gamma: 0.5}
    near: {setting: 1a}
    within: 0.05
  - says: Near the boundary, a large gamma behaves as in 1b
    source: Section 3.1.1
    measure: relative_error
    where: {setting: 1b-alt, gamma: 0.9}
    near: {setting: 1b}
    within: 0.05
  - says: For the maximum at gamma = 0.7, BLB's width is 0
    source: Section 4.2
    measure: length
    where: {setting: 2, gamma: 0.7}
    near: 0
    within: 0.0000015
  - says: For the maximum at gamma = 0.7, BLB's error is 1
    source: Section 4.2
    measure: relative_error
    where: {setting: 2, gamma: 0.7}
    near: 1
    within: 0.01

tables:
  - {name: gamma, title: BLB at r = 100 and s = 40, measure: relative_error, rows: setting, columns: gamma}

figures:
  - {name: gamma, title: BLB at r = 100 and s = 40, measure: relative_error, x: gamma, series: setting}
