# yaml-language-server: $schema=simstudy.schema.json
title: A method of your own, for a proportion
replicates: 2000

settings:
  - name: coin
    population: {name: bernoulli, p: [0.05, 0.1, 0.2, 0.35, 0.5]}
    theta: p     # a formula in the factors; your own methods need no statistic
    n: [20, 100]

methods:
  # The function is in proportion.py, beside this file. Each further key is one of its options.
  - {name: proportion.py:wald, added: [0, 2]}

measures: [coverage, length, bias]

tables:
  - {name: coverage, measure: coverage, rows: [n, added], columns: p}

figures:
  - {name: coverage, measure: coverage, x: p, series: added, panels: n}
