# The n log n preprint, Theorem 1. For the maximum, the law of all resamples is known exactly.
title: "Theorem 1: the distance between r resamples and all of them"
paper: The n log n preprint
about: The claims are that P(D > d) is at most 2 exp(-2 r d^2), and that sqrt(n) D grows with n at a fixed r but shrinks under the rule.
assumptions:
  - The statistic is the maximum. Its bootstrap law has few large atoms, so the bounds are far from tight here.
seed: 1
replicates: 2000

settings:
  - {name: theorem1, <<: &max {population: uniform, statistic: max}, n: [100, 1000]}
  - {name: first-order, <<: *max, n: [6000, 20000]}
  - {name: second-order, <<: *max, n: [80, 200]}
  - {name: growing, <<: *max, n: [100, 300, 1000, 3000, 10000]}

methods:
  - {name: resampling_error, settings: theorem1, r: 10000, d: 0.01}
  - {name: resampling_error, settings: first-order, r: "max(10000, floor(0.25*n*log(n)))", d: 1/sqrt(n)}
  - {name: resampling_error, settings: second-order, r: "max(10000, floor(0.5*n^2*log(n)))", d: 1/n}
  - {name: resampling_error, settings: growing, r: [1000, nlogn]}

measures: [exceedance, exceedance_bound, scaled_distance]
published: published/nlogn.csv

# The rule takes over from r = 1000 at n = 191, so its claim starts at n = 300.
claims:
  - says: At a fixed r, sqrt(n) D grows with n
    source: Section 2
    measure: scaled_distance
    where: {setting: growing, n: 10000, r: 1000}
    above: {n: 100}
  - says: Under the rule r = max(1000, n log n), sqrt(n) D shrinks
    source: Section 2
    measure: scaled_distance
    where: {setting: growing, n: 10000, r_rule: nlogn}
    below: {n: 300}

display:
  setting=theorem1: d = 0.01
  setting=first-order: first order
  setting=second-order: second order

tables:
  - {name: theorem1, title: P(D > d) and its bound, measure: [exceedance, exceedance_bound], published: true,
     where: {setting: [theorem1, first-order, second-order]}, rows: [setting, n, r, d], columns: measure}
  - {name: growing_n, title: "√n D, at r = 1000 and under the rule", measure: scaled_distance,
     where: {setting: growing}, rows: r_rule, columns: n}

figures:
  - {name: growing_n, title: "√n D, at r = 1000 and under the rule", measure: scaled_distance,
     where: {setting: growing}, series: r_rule, log_x: true, log_y: scaled_distance}
  - {name: theorem1, title: "Theorem 1: P(D > d) and its bound", kind: dots, measure: exceedance, x: n,
     where: {setting: [theorem1, first-order, second-order]}, panels: setting}
