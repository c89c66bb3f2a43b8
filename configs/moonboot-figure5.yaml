# Dalitz and Lögler (2025), Figure 5. All but the bickel curve are at full scale.
title: "Figure 5: m out of n against the ordinary bootstrap"
paper: Dalitz and Lögler (2025)
about: For the mean, the ordinary bootstrap is consistent, and covers better.
assumptions:
  - The paper's bootstrap interval comes from R's boot.ci, whose quantiles lie a little further out than type 7.
  - Bickel's rule is that of moonboot 2.0.1, whose mean m differs from the article's.
seed: 1
replicates: 10000

settings:
  - {name: mean, statistic: mean, population: {name: power, p: 2}, rate: 1/2,
     n: [100, 123, 151, 186, 228, 280, 344, 423, 520, 638, 784, 963, 1184, 1454, 1786, 2195, 2696, 3313, 4070, 5000]}

methods:
  - {name: bootstrap}
  - {name: m_out_of_n, m: n^(1/3)}
  - {name: m_out_of_n, m: bickel, replicates: 1000}

measures: [coverage, length]
published: published/dalitz2025-figure5.csv

tables:
  - {name: figure5, title: Figure 5, measure: [coverage, length], rows: [method, m_rule, n], columns: measure}

figures:
  - {name: figure5, title: Figure 5, measure: [coverage, length], series: [method, m_rule], log_x: true, log_y: length}
