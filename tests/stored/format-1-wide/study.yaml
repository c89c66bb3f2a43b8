# The first release wrote this folder, in format 1. Every later release must open it.
# The printed numbers are made up.
title: A stored study
replicates: 6
published: printed.csv
settings:
  - {name: spread, population: {name: gamma, a: 2}, statistic: variance, n: 60}
  - {name: hinge, population: norm, statistic: own.py:midhinge, n: 40}
  - {name: odds, population: {name: norm, loc: 0.5}, statistic: own.py:odds, n: 14, theta: 2.241}
  - {name: line, population: {name: regression, p: 1}, statistic: ols, n: 30}
methods:
  - {name: bootstrap, r: 40, interval: [basic, percentile]}
  - {name: blb, r: 20, s: 3, settings: [spread, line]}
  - {name: m_out_of_n, m: 10, r: 40, settings: [spread, hinge]}
  - {name: default, settings: [spread, line]}
measures: [coverage, length]
tables:
  - {name: both, measure: [coverage, length], rows: [setting, method], columns: measure}
figures:
  - {name: lengths, measure: length, kind: dots, x: method, panels: setting}
