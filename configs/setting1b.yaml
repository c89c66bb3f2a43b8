# White (2022), Figure 2 and Appendix A.
title: "Setting 1b: a mean restricted to be nonnegative, at the boundary"
paper: White (2022)
about: The true mean is 0, where the bootstrap of max(0, mean) is inconsistent.
assumptions:
  - The thesis does not say where its one-sided interval ends. We take the quantiles 0 and 0.95.
  - The thesis has no coverage tables. Ours are of the basic interval.
seed: 1
replicates: 10
ground_truth: 10000

settings:
  - name: "1b"
    population: {name: norm}
    statistic: restricted_mean
    n: 20000
    theta: 0
    quantiles: [0, 0.95]   # one-sided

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
published: published/white2022-setting1b.csv

# The thesis passes over differences of about 0.05 here, so that is the margin.
claims:
  - says: At the boundary, BLB is still more accurate than the bootstrap
    source: Section 4.1.2
    measure: relative_error
    where: {method: blb, gamma: 0.7}
    below: {method: bootstrap}
  - says: At the boundary, BLmnB is no better than BLB
    source: Section 4.1.2
    measure: relative_error
    where: {method: blmnb, alpha_step: [6, 7, 8, 9, 10]}
    above: {method: blb}
  - says: BLmnB tends to BLB as m nears n
    source: Section 4.1.2
    measure: relative_error
    where: {method: blmnb, alpha_step: 10}
    near: {method: blb}
    within: 0.05
    every: true
  - says: At small m, BLmnB's error grows with r
    source: Section 4.1.2
    measure: relative_error
    where: {method: blmnb, gamma: 0.7, alpha_step: [6, 7], r: 500}
    above: {r: 25}
  - says: r makes no clear difference to the bootstrap
    source: Section 4.1.2
    measure: relative_error
    where: {method: bootstrap, r: 500}
    near: {r: 25}
    within: 0.05
  - says: r makes no clear difference to BLB
    source: Section 4.1.2
    measure: relative_error
    where: {method: blb, gamma: 0.7, r: 500}
    near: {r: 25}
    within: 0.05
  - says: Gamma has no clear effect on BLB
    source: Section 4.1.2
    measure: relative_error
    where: {method: blb, gamma: 0.9}
    near: {gamma: 0.5}
    within: 0.05
  - says: More subsamples help
    source: Section 4.1.2
    measure: relative_error
    where: [{method: blb, s: 200}, {method: blmnb, alpha_step: [6, 7, 8, 9, 10], s: 200}]
    below: {s: 10}

tables:
  - name: figure2
    title: Setting 1b, as in the thesis's Figure 2
    measure: [relative_error, coverage]
    rows: [method, gamma, m, r]
    columns: s
    digits: 2
    where:
      - {method: bootstrap}
      - {method: blb, gamma: 0.7}
      - {method: blmnb, gamma: 0.7, alpha_step: [6, 7, 8, 9, 10]}
  - name: appendix_a
    title: Setting 1b, as in the thesis's Appendix A
    measure: [relative_error, coverage]
    rows: [method, gamma, m, r]
    columns: s
    digits: 2
    where:
      - {method: [bootstrap, blb]}
      - {method: blmnb, alpha_step: [6, 7, 8, 9, 10]}

figures:
  - name: figure2
    title: Figure 2, setting 1b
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
    title: Appendix A, setting 1b
    kind: heatmap
    measure: relative_error
    x: s
    y: [method, m, r]
    panels: gamma
    note: *stripes
    where:
      - {method: blb}
      - {method: blmnb, alpha_step: [6, 7, 8, 9, 10]}
