# yaml-language-server: $schema=simstudy.schema.json
# A list is a grid: the study runs every combination. `simstudy list` names what is built in.
# A config that names a Python file runs the code in it.
title: My study
seed: 1
replicates: 500        # samples for each cell; raise it later, and only the new ones are computed
level: 0.95

# Where the samples come from, and what is estimated.
settings:
  - name: skewed
    # Any scipy.stats distribution, a data file, or my_file.py:my_function, called as f(n, rng).
    population: {name: gamma, a: 2}
    # A built-in statistic, or my_file.py:my_function, called as f(sample).
    statistic: mean
    n: [20, 100]
    # theta: 2         # the true value; derived or simulated if it is left out

# Every method runs on the same samples.
methods:
  - t
  - {name: bootstrap, r: 200, interval: [percentile, studentized]}
  # Your own is called as f(sample). It returns (low, high), or a dict such as
  # {"estimate": ..., "se": ...}.
  # - my_file.py:my_function

# Each comes with its Monte Carlo error. Others are bias, rmse and rejection_rate.
measures: [coverage, length]
