# Dalitz and Lögler (2025), Figure 1.
title: "Figure 1: the volatility index against m"
paper: Dalitz and Lögler (2025)
about: One random sample, as in the paper, so only the shape can be compared and there is no Monte Carlo error.
seed: 1
replicates: 1

settings:
  - {name: xicor, statistic: xicor, population: {name: noisy_line, sd: 0.5}, rate: 1/2, n: 1000}
  - {name: shorth, statistic: shorth, population: {name: norm}, rate: 1/3, n: 1000}

methods:
  - {name: volatility, sizes: 50, min_m: 2, h: [2, 3]}

measures: [volatility]

display:
  h: half-width
  m: resample size m

tables:
  - {name: figure1, title: "The volatility index of one sample, n = 1,000", measure: volatility, rows: m, columns: [setting, h]}

figures:
  - {name: figure1, title: "Figure 1: the volatility index of one sample, n = 1,000",
     measure: volatility, x: m, series: h, panels: setting}
