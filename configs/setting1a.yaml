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

tables:
  - name: figure1
    title: Figure 1, setting 1a
    measure: [relative_error, coverage]
    rows: [method, gamma, m, r]
    columns: s
    digits: 2
    where:
      - {method: bootstrap}
      - {method: blb, gamma: 0.7}
      - {method: blmnb, gamma: 0.7, alpha_step: [6, 7, 8, 9, 10]}
  - name: appendix_a
    title: Appendix A, setting 1a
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
    y: [method, m, r]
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
    where:
      - {method: blb}
      - {method: blmnb, alpha_step: [6, 7, 8, 9, 10]}
