# Dalitz and Lögler (2025), Figure 2.
title: "Figure 2: the Kolmogorov distance D(m, m/2)"
paper: Dalitz and Lögler (2025)
about: One random sample, as in the paper, so only the shape can be compared and there is no Monte Carlo error.
seed: 1
replicates: 1

settings:
  - {name: max, statistic: max, population: {name: uniform}, rate: 1, n: 200}

methods:
  - {name: distance, max_m: 100, repeats: [1, 5]}

measures: [distance]

display:
  repeats=1: one resampling
  repeats=5: mean of five resamplings
  m: resample size m

tables:
  - {name: figure2, title: "The maximum of one sample, n = 200", measure: distance, rows: m, columns: repeats}

figures:
  - {name: figure2, title: "Figure 2: the distance between m and m/2, for the maximum at n = 200",
     measure: distance, x: m, panels: repeats}
