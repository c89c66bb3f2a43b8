# Dalitz and Lögler (2025), Figure 5. All but the bickel curves are at full scale.
title: "Figure 5: m out of n against the ordinary bootstrap"
paper: Dalitz and Lögler (2025)
about: For the mean, the ordinary bootstrap is consistent, and covers better.
assumptions:
  - The paper's bootstrap interval comes from R's boot.ci, whose quantiles are nearly R's type 6, so we use that.
  - Bickel's rule with scaled = true is that of the package moonboot 2.0.1. The form with scaled = false was inferred from the article's numbers by a search, and no published code does it.
seed: 1
replicates: 10000

settings:
  - {name: mean, statistic: mean, population: {name: power, p: 2}, rate: 1/2,
     n: [100, 123, 151, 186, 228, 280, 344, 423, 520, 638, 784, 963, 1184, 1454, 1786, 2195, 2696, 3313, 4070, 5000]}

methods:
  - {name: bootstrap, quantile_type: 6}
  - {name: m_out_of_n, m: n^(1/3)}
  - {name: m_out_of_n, m: bickel, scaled: [true, false], replicates: 1000}

measures: [coverage, length]
published: published/dalitz2025-figure5.csv
reasons:
  Figure 5, bickel: The article's numbers fit a distance between unscaled deviations (scaled = false), and not the rule as the article and its package define it. That form was inferred from these numbers, so its agreement is no independent check.

origins: {"Figure 5, bickel": data, "Figure 5, bootstrap": data, "Figure 5, fixed m": data}
inferred: {scaled: false}

# Coverages within 0.02 of each other count as alike.
claims:
  - says: For the mean, the ordinary bootstrap covers better than Bickel's m
    source: Section 4.2
    measure: coverage
    where: {m_rule: bickel, scaled: true}
    below: {method: bootstrap}
  - says: From n = 2,000 on, a lucky m covers as the ordinary bootstrap does
    source: Section 4.2
    measure: coverage
    where: {m_rule: n^(1/3), n: [2195, 2696, 3313, 4070, 5000]}
    near: {method: bootstrap}
    within: 0.02

tables:
  - {name: figure5, title: Intervals for the mean, measure: [coverage, length],
     rows: [method, m_rule, scaled, n], columns: measure}

figures:
  - {name: figure5, title: "Figure 5: m out of n against the ordinary bootstrap, for the mean", measure: [coverage, length],
     panels: [method, m_rule, scaled], log_x: true, log_y: length}
