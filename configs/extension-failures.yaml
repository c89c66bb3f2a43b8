# White (2022), section 5.2: more settings in which the bootstrap fails.
title: More settings in which the bootstrap fails
about: The thesis's three methods, and two rescaled ones, on the shorth, xicor and the mean of a law with infinite variance.
seed: 1
replicates: 60

settings:
  - {name: shorth, population: norm, statistic: shorth, n: 20000}
  - {name: xicor, population: noisy_line, statistic: xicor, n: 20000}
  # Tail index 1.5, so the rate is 1 - 1/1.5.
  - {name: heavy-mean, population: {name: t, df: 1.5}, statistic: mean, n: 20000, rate: 1/3}

methods:
  - {name: bootstrap, r: 250}
  - {name: blb, gamma: [0.7, 0.9], r: 250, s: 10}
  - {name: blmnb, gamma: [0.7, 0.9], m: 0.6*n, r: 250, s: 10}
  - {name: blmnb, gamma: 0.9, m: n^(1/2), rescale: true, r: 250, s: 10}
  - {name: m_out_of_n, m: n^(1/2), r: 1000}

measures: [relative_error, coverage]

display:
  heavy-mean: mean of heavy tails

tables:
  - {name: failures, title: Where the bootstrap fails, measure: [relative_error, coverage],
     rows: [method, gamma, m_rule, rescale], columns: setting}

figures:
  - {name: failures, title: Where the bootstrap fails, kind: dots, measure: [relative_error, coverage], x: setting,
     series: [method, gamma, m_rule, rescale]}
