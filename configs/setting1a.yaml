# White (2022), Figure 1 and Appendix A.
title: "Setting 1a: the mean of a normal distribution"
paper: White (2022)
about: The baseline, in which the bootstrap is consistent.
assumptions:
  - The thesis has no coverage tables. Ours are of the basic interval.
seed: 1
replicates: 10
ground_truth: 10000

settings:
  - name: "1a"
    population: {name: norm}
    statistic: mean
    n: 20000
    theta: 0
    quantiles: [0.025, 0.975]   # two-sided

methods:
  - name: bootstrap
    r: &r [25, 50, 100, 250, 500]
  - name: blb
    gamma: [0.5, 0.7, 0.9]
    r: *r
    s: &s [10, 20, 40, 100, 200]
  - name: blmnb
    gamma: [0.5, 0.7, 0.9]
    alpha_steps: 10      # equation 10: evenly spaced alphas,
    alpha_start: 0.25    # from this share of the way between b and n
    r: *r
    s: *s

measures: [relative_error, coverage]
published: published/white2022-setting1a.csv

# The margin of 0.02 is two units of the last digit that the thesis prints.
claims:
  - says: BLB is more accurate than the bootstrap at every r
    source: Section 4.1.1
    measure: relative_error
    where: {method: blb, gamma: 0.7}
    below: {method: bootstrap}
    every: true
  - says: From m = 15,000 on, BLmnB is as accurate as BLB
    source: Section 4.1.1
    measure: relative_error
    where: {method: blmnb, gamma: 0.7, alpha_step: [8, 9, 10]}
    near: {method: blb}
    within: 0.02
    every: true
  - says: Below m = 15,000, BLmnB is less accurate than the bootstrap
    source: Section 4.1.1
    measure: relative_error
    where: {method: blmnb, gamma: 0.7, alpha_step: [6, 7]}
    above: {method: bootstrap}
  - says: BLmnB tends to BLB as m nears n
    source: Section 4.1.1
    measure: relative_error
    where: {method: blmnb, alpha_step: 10}
    near: {method: blb}
    within: 0.02
    every: true
  - says: At small m, BLmnB's error grows with r
    source: Section 4.1.1
    measure: relative_error
    where: {method: blmnb, gamma: 0.7, alpha_step: [6, 7], r: 500}
    above: {r: 25}
  - says: More resamples help the bootstrap and BLB
    source: Section 4.1.1
    measure: relative_error
    where: {method: [bootstrap, blb], r: 500}
    below: {r: 25}
    every: true
  - says: Gamma matters little to BLB
    source: Section 4.1.1
    measure: relative_error
    where: {method: blb, gamma: 0.9}
    near: {gamma: 0.5}
    within: 0.02
  - says: The number of subsamples matters little
    source: Section 4.1.1
    measure: relative_error
    where: [{method: blb, s: 200}, {method: blmnb, alpha_step: [6, 7, 8, 9, 10], s: 200}]
    near: {s: 10}
    within: 0.02

tables:
  - name: figure1
    title: Setting 1a, as in the thesis's Figure 1
    measure: [relative_error, coverage]
    rows: [method, gamma, m, r]
    columns: s
    digits: 2
    where:
      - {method: bootstrap}
      - {method: blb, gamma: 0.7}
      - {method: blmnb, gamma: 0.7, alpha_step: [6, 7, 8, 9, 10]}
  - name: appendix_a
    title: Setting 1a, as in the thesis's Appendix A
    measure: [relative_error, coverage]
    rows: [method, gamma, m, r]
    columns: s
    digits: 2
    where:
      - {method: [bootstrap, blb]}
      - {method: blmnb, alpha_step: [6, 7, 8, 9, 10]}

figures:
  - name: figure1
    title: Figure 1, setting 1a
    kind: heatmap
    measure: relative_error
    x: s
    y: [method, gamma, m, r]
    note: &stripes >-
      Our cells share their samples and draws (a smaller r or s takes the first draws of a larger one), so
      neighbours err together, which makes the stripes.
    where:
      - {method: bootstrap}
      - {method: blb, gamma: 0.7}
      - {method: blmnb, gamma: 0.7, alpha_step: [6, 7, 8, 9, 10]}
  - name: appendix_a
    title: Appendix A, setting 1a
    kind: heatmap
    measure: relative_error
    x: s
    y: [method, m, r]
    panels: gamma
    note: *stripes
    where:
      - {method: blb}
      - {method: blmnb, alpha_step: [6, 7, 8, 9, 10]}
