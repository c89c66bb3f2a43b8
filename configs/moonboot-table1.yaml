# Dalitz and Lögler (2025), Table 1: the four estimators. Theta and the rate are derived from each
# population, and stand in settings.csv.
title: "Table 1: the estimators and their true values"
paper: Dalitz and Lögler (2025)
about: Theta is derived from each population. The sd of the estimates falls as n^-rate, with rates 1, 1/3, 1/2 and 1/2.
seed: 1
replicates: 10000

settings:
  - {name: max, statistic: max, population: {name: uniform}, n: [500, 1580, 5000]}
  - {name: shorth, statistic: shorth, population: {name: norm}, n: [500, 1580, 5000]}
  - {name: xicor, statistic: xicor, population: {name: noisy_line, sd: 0.5}, n: [500, 1580, 5000]}
  - {name: mean, statistic: mean, population: {name: power, p: 2}, n: [500, 1580, 5000]}

methods: [estimate]
measures: [theta, mean_estimate, sd_estimate]
published: published/dalitz2025-table1.csv

display:
  setting: estimator

tables:
  - {name: table1, title: "The four estimators at n = 5,000", measure: [theta, mean_estimate, sd_estimate],
     where: {n: 5000}, rows: setting, columns: measure, digits: {theta: 7}}
  - {name: table1_rates, title: {text: 'The rates, from the fit c n^e', latex: 'The rates, from the fit $c n^e$'},
     measure: sd_estimate, rows: setting, power_law: true}

figures:
  - {name: table1_rates, title: The rates of Table 1, measure: sd_estimate, series: setting, log_x: true,
     log_y: sd_estimate, power_law: sd_estimate}
