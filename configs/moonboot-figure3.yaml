# Dalitz and Lögler (2025), Figure 3: the fixed-m study, at full scale. The article's data
# cover all four estimators.
title: "Figure 3: coverage at a fixed m"
paper: Dalitz and Lögler (2025)
about: Coverage depends on m, and the best power of n depends on the estimator.
seed: 1
replicates: 10000

settings:
  - {name: max, statistic: max, population: {name: uniform}, rate: 1,
     n: &n [100, 123, 151, 186, 228, 280, 344, 423, 520, 638, 784, 963, 1184, 1454, 1786, 2195, 2696, 3313, 4070, 5000]}
  - {name: shorth, statistic: shorth, population: {name: norm}, rate: 1/3, n: *n}
  - {name: xicor, statistic: xicor, population: {name: noisy_line, sd: 0.5}, rate: 1/2, n: *n}
  - {name: mean, statistic: mean, population: {name: power, p: 2}, rate: 1/2, n: *n}

methods:
  - {name: m_out_of_n, m: [n^(1/3), n^(1/2), n^(3/4)], replace: false, r: 1000, interval: [basic, norm]}

measures: [coverage, length, miss_below, miss_above]
published: published/dalitz2025-figure3.csv

origins: {Figure 3: data}

# A coverage within 0.02 of the level counts as keeping it.
claims:
  - says: m = n^(1/3) suits the shorth
    source: Section 4.2
    measure: coverage
    where: {setting: shorth, m_rule: n^(1/3), interval: basic}
    near: 0.95
    within: 0.02
  - says: m = n^(1/3) does not suit xicor
    source: Section 4.2
    measure: coverage
    where: {setting: xicor, m_rule: n^(1/3), interval: basic}
    below: 0.93

tables:
  - {name: figure3, title: Intervals at a fixed m, measure: [coverage, length, miss_below, miss_above],
     rows: [setting, interval, n], columns: m_rule}

figures:
  - {name: figure3, title: "Figure 3: coverage of the basic interval",
     measure: coverage, where: {interval: basic},
     series: m_rule, panels: setting, log_x: true}
  - {name: figure3_norm, title: "As Figure 3, for the normal interval",
     measure: coverage, where: {interval: norm},
     series: m_rule, panels: setting, log_x: true}
