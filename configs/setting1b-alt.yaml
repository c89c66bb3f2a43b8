# White (2022), Appendix A.
title: "Setting 1b-alt: a restricted mean, near the boundary"
paper: White (2022)
about: As setting 1b, with a true mean of 0.05.
assumptions:
  - The two-sided interval departs from the thesis's text, and was picked because it fits the printed cells.
  - The thesis has no coverage tables. Ours are of the basic interval.
seed: 1
replicates: 10
ground_truth: 10000

settings:
  - name: "1b-alt"
    population: {name: norm, loc: 0.05}
    statistic: restricted_mean
    n: 20000
    theta: 0.05
    quantiles: [0.025, 0.975]   # two-sided; see the assumptions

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
published: published/white2022-setting1b-alt.csv

tables:
  - name: appendix_a
    title: Setting 1b-alt, as in the thesis's Appendix A
    measure: [relative_error, coverage]
    rows: [method, gamma, m, r]
    columns: s
    digits: 2
    where:
      - {method: [bootstrap, blb]}
      - {method: blmnb, alpha_step: [6, 7, 8, 9, 10]}

figures:
  - name: appendix_a
    title: Appendix A, setting 1b-alt
    kind: heatmap
    measure: relative_error
    x: s
    y: [method, m, r]
    panels: gamma
    note: >-
      Our cells share their samples and draws (a smaller r or s takes the first draws of a larger one), so
      neighbours err together, which makes the stripes.
    where:
      - {method: blb}
      - {method: blmnb, alpha_step: [6, 7, 8, 9, 10]}
