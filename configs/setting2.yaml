# White (2022), Figure 3 and Appendix A.
title: "Setting 2: the endpoint of a uniform distribution"
paper: White (2022)
about: The bootstrap of the maximum is inconsistent.
assumptions:
  - The thesis does not say where its one-sided interval ends. We take the quantiles 0.05 and 1.
  - The thesis has no coverage tables. Ours are of the basic interval.
seed: 1
replicates: 10
ground_truth: 10000

settings:
  - name: "2"
    population: {name: uniform}
    statistic: max
    n: 20000
    theta: 1
    quantiles: [0.05, 1]   # one-sided

methods:
  - name: bootstrap
    r: &r [25, 50, 100, 250, 500]
  - name: blb
    gamma: 0.9
    r: *r
    s: &s [10, 20, 40, 100, 200]
  - name: blmnb
    gamma: 0.9
    alpha_steps: 10      # equation 10: evenly spaced alphas,
    alpha_start: 0       # from this share of the way between b and n
    r: *r
    s: *s

measures: [relative_error, coverage]
published: published/white2022-setting2.csv

# The thesis passes over differences of about 0.05 here, so that is the margin.
claims:
  - says: From r = 100 on, BLB is more accurate than the bootstrap
    source: Section 4.2
    measure: relative_error
    where: {method: blb, r: [100, 250, 500]}
    below: {method: bootstrap}
    every: true
  - says: At m of 11,000 to 13,000, BLmnB beats BLB at every r and s
    source: Section 4.2
    measure: relative_error
    where: {method: blmnb, alpha_step: [5, 6]}
    below: {method: blb}
    every: true
  - says: At those m, BLmnB beats the bootstrap at every r and s
    source: Section 4.2
    measure: relative_error
    where: {method: blmnb, alpha_step: [5, 6]}
    below: {method: bootstrap}
    every: true
  - says: BLmnB tends to BLB as m nears n
    source: Section 4.2
    measure: relative_error
    where: {method: blmnb, alpha_step: 10}
    near: {method: blb}
    within: 0.05
    every: true
  - says: At small m, BLmnB's error grows with r
    source: Section 4.2
    measure: relative_error
    where: {method: blmnb, alpha_step: [3, 4], r: 500}
    above: {r: 25}
  - says: The bootstrap improves with r
    source: Section 4.2
    measure: relative_error
    where: {method: bootstrap, r: 500}
    below: {r: 25}
  - says: BLB improves with r
    source: Section 4.2
    measure: relative_error
    where: {method: blb, r: 500}
    below: {r: 25}
  - says: The number of subsamples has no clear effect
    source: Section 4.2
    measure: relative_error
    where: {method: [blb, blmnb], s: 200}
    near: {s: 10}
    within: 0.05

tables:
  - name: figure3
    title: Setting 2, as in the thesis's Figure 3
    measure: [relative_error, coverage]
    rows: [method, gamma, m, r]
    columns: s
    digits: 2
    where:
      - {method: bootstrap}
      - {method: blb, gamma: 0.9}
      - {method: blmnb, gamma: 0.9, alpha_step: [3, 4, 5, 6, 7, 8]}
  - name: appendix_a
    title: Setting 2, as in the thesis's Appendix A
    measure: [relative_error, coverage]
    rows: [method, gamma, m, r]
    columns: s
    digits: 2

figures:
  - name: figure3
    title: Figure 3, setting 2
    kind: heatmap
    measure: relative_error
    x: s
    y: [method, gamma, m, r]
    note: &stripes >-
      Our cells share their samples and draws (a smaller r or s takes the first draws of a larger one), so
      neighbours err together, which makes the stripes.
    where:
      - {method: bootstrap}
      - {method: blb, gamma: 0.9}
      - {method: blmnb, gamma: 0.9, alpha_step: [3, 4, 5, 6, 7, 8]}
  - name: appendix_a
    title: Appendix A, setting 2
    kind: heatmap
    measure: relative_error
    x: s
    y: [method, m, r]
    panels: gamma
    note: *stripes
    where:
      - {method: blb}
      - {method: blmnb}
