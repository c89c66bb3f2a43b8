replicates: 12
settings:
  - {name: a, population: {name: own.py:skewed, shape: 2}, statistic: mean, n: 9, theta: 2}
  - {name: b, population: norm, statistic: own.py:centre_and_spread, n: 9, theta: [0, 1]}
methods:
  - {name: own.py:picky, settings: a}
  - {name: bootstrap, r: 20, interval: [basic, bca]}
measures: [coverage, bias, rejection_rate]
