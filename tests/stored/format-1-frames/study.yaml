# 0.2.0 wrote this folder, in format 1. Every later release must open it.
title: Frames, outputs, a series and a logistic fit
replicates: 6
settings:
  - name: trial
    population: {name: own.py:trial, effect: {grid: [0, 1.5]}, balanced: true}
    theta: own.py:true_means
    n: 24
  - {name: spread, population: {name: own.py:trial, effect: 1}, statistic: own.py:spread, n: 24, theta: 1}
  - {name: sites, population: {name: own.py:trial, effect: 0}, statistic: mean, columns: y, n: 40, theta: 0}
  - {name: shifted, population: norm, statistic: {name: own.py:shifted, by: {grid: [[1, 2]]}}, n: 20, theta: 1}
  - {name: series, population: {name: arma, ar: [0.5]}, statistic: mean, n: 80}
  - {name: odds, population: {name: regression, p: 1, family: binomial}, statistic: logistic, n: 120}
methods:
  - {name: own.py:arm_means, trim: [1, 2.0], settings: trial}
  - {name: own.py:middle, settings: [shifted, series]}
  - {name: bootstrap, r: 40, interval: percentile, settings: [spread, shifted, odds]}
  - {name: bootstrap, r: 40, block: [4, auto], settings: series}
  - {name: default, cluster: site, settings: sites}
  - {name: default, block: 4, settings: series}
  - {name: default, settings: odds}
measures: [bias, coverage, clipped, lucky, own.py:largest]
