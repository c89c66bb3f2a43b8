# This folder was written in format 1. Every later release must open it.
replicates: 6
ground_truth: 20
settings: {name: a, population: uniform, statistic: max, n: 50}
methods:
  - {name: bootstrap, r: 20}
  - {name: m_out_of_n, m: [5, bickel], r: 20}
measures: [coverage, relative_error, chosen_m]
