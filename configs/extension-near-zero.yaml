# White (2022), section 5.2: further cases of failure, at and near an irregular point.
title: Further cases in which the bootstrap fails
about: Normal values whose mean, loc, is 0 or shrinks towards 0 as n grows. Each statistic is irregular at a mean of 0.
assumptions:
  - The mean at a boundary has the one-sided interval of setting 1b. The others are two-sided.
  - Hodges's estimator halves a mean within n^(-1/4) of 0. Setting it to 0 would make the true width 0.
seed: 1
replicates: 100

settings:
  - name: boundary
    population: {name: norm, loc: [0, 1/sqrt(n), 3/sqrt(n)]}
    statistic: restricted_mean
    quantiles: [0, 0.95]
    <<: &common {n: [2000, 20000], theta: loc, rate: 1/2}
  - name: absolute
    population: {name: norm, loc: [0, 1/sqrt(n), 3/sqrt(n)]}
    statistic: near_zero.py:absolute_mean
    <<: *common
  - name: square
    population: {name: norm, loc: [0, 1/sqrt(n), 3/sqrt(n)]}
    statistic: near_zero.py:squared_mean
    theta: loc^2
    rate: 1
    <<: *common
  - name: hodges
    population: {name: norm, loc: [0, 3/sqrt(n), n^(-1/4)]}
    statistic: near_zero.py:hodges
    <<: *common

methods:
  - {name: bootstrap, r: 250}
  - {name: blb, gamma: 0.7, r: 100, s: 10}
  - {name: blmnb, gamma: 0.9, m: n^(1/2), rescale: true, r: 250, s: 10}
  - {name: m_out_of_n, m: n^(1/2), r: 1000}

measures: [relative_error, coverage]
display:
  {boundary: "max(0, mean)", absolute: "|mean|", square: mean squared, hodges: Hodges, loc: true mean,
   blmnb: rescaled BLmnB}

tables:
  - {name: near_zero, title: At and near an irregular point, measure: [relative_error, coverage],
     rows: [setting, loc, n], columns: method}

figures:
  - {name: near_zero, title: "At and near an irregular point, n = 20,000", kind: dots, measure: [relative_error, coverage],
     where: {n: 20000}, x: loc, series: method, panels: setting}
