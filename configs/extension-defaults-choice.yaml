# The candidates for the defaults where the bootstrap fails. extension-defaults confirms the choice
# on another seed and on other populations.
title: Choosing the default intervals where the bootstrap fails
about: For each statistic, the default is the candidate with the least mean distance from 0.95, among those that never cover less than 0.93. If there is none, it is the one with the best worst case.
seed: 101
replicates: 1500

settings:
  - {name: max-uniform, labels: {of: max}, statistic: max, population: uniform, n: &n [100, 520, 2195]}
  - {name: max-rising, labels: {of: max}, statistic: max, population: {name: power, p: 2}, n: *n}
  - {name: shorth-normal, labels: {of: shorth}, statistic: shorth, population: norm, n: *n}
  - {name: shorth-gamma, labels: {of: shorth}, statistic: shorth, population: {name: gamma, a: 4}, n: *n}
  - {name: xicor-line, labels: {of: xicor}, statistic: xicor, population: noisy_line, n: *n}
  - {name: xicor-weak, labels: {of: xicor}, statistic: xicor, population: {name: noisy_line, sd: 1.5}, n: *n}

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

measures: [coverage, length]

display:
  max-uniform: max of uniform
  max-rising: max of rising density
  shorth-normal: shorth of normal
  shorth-gamma: shorth of gamma
  xicor-line: xicor of a line
  xicor-weak: xicor of a weak line

tables:
  - {name: candidates, title: The candidates, measure: [coverage, length],
     rows: [setting, m_rule, interval, fpc], columns: n}

figures:
  - {name: candidates, title: "The candidates for max, shorth and xicor, with fpc", measure: coverage, series: m_rule,
     panels: [interval, setting], log_x: true, where: {method: m_out_of_n, fpc: true}}
