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

tables:
  - name: figure3
    title: Figure 3, setting 2
    measure: [relative_error, coverage]
    rows: [method, gamma, m, r]
    columns: s
    digits: 2
    where:
      - {method: bootstrap}
      - {method: blb, gamma: 0.9}
      - {method: blmnb, gamma: 0.9, alpha_step: [3, 4, 5, 6, 7, 8]}
  - name: appendix_a
    title: Appendix A, setting 2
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
    y: [method, m, r]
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
    where:
      - {method: blb}
      - {method: blmnb}
