# yaml-language-server: $schema=simstudy.schema.json
# A list is a grid, and a single value a list of one. `simstudy list` names what is built in.
title: My study
seed: 1
replicates: 500        # samples for each cell; raise it later, and only the new ones are computed
level: 0.95

settings:
  - name: skewed
    # Any scipy.stats distribution, a data file, or my_file.py:my_function, called as f(n, rng).
    population: {name: gamma, a: 2}
    # A built-in statistic, or my_file.py:my_function, called as f(sample). That file is then run.
    statistic: median
    n: [50, 200]
    # theta: 1.678      # the true value; derived or simulated if it is left out
    # rate: 1/2         # tau_n = n^rate; likewise

methods:
  - {name: bootstrap, r: 200, interval: [basic, percentile]}
  # m is a number, a formula in n, or a rule such as bickel.
  - {name: m_out_of_n, m: n^(2/3), r: 200, interval: symmetric, fpc: true}

measures: [coverage, length]
