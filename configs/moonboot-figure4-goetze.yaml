# Dalitz and Lögler (2025), Figure 4: Goetze's rule at all twenty n. Its cost grows as n^2.
extends: moonboot-figure4.yaml
title: "Figure 4: Goetze's rule at all n"
assumptions:
  - Goetze's rule takes the form of the authors' runs (m = 8, 12, ..., with fresh draws for each pair). Their script searches an interval that a pilot run found, which the paper does not mention. We search up to n.
replicates: 100

methods:
  - {name: m_out_of_n, m: goetze, form: fresh}

reasons:
  Figure 4, goetze: Most of the cells that differ are sds of m. The chosen m has a long right tail, so 100 replicates often understate both its sd and that sd's error. For xicor at small n, the likely cause is that the authors' script searches an interval from a pilot run, whose ends we do not know, and we search up to n.

# A coverage within 0.02 of the level counts as keeping it.
claims:
  - says: Under Goetze's rule, coverage rises with n
    source: Section 4.2
    measure: coverage
    where: {m_rule: goetze, n: [3313, 4070, 5000]}
    above: {n: 100}
  - says: Goetze's rule comes near the level at the largest n
    source: Section 4.2
    measure: coverage
    where: {m_rule: goetze, n: [3313, 4070, 5000]}
    near: 0.95
    within: 0.02

tables:
  - {name: figure4, title: Goetze's rule for m, measure: [coverage, chosen_m, chosen_m_sd, length],
     rows: [setting, n], columns: measure}
  - {name: figure4_fit, title: {text: The fit c n^e, latex: The fit $c n^e$},
     measure: chosen_m, rows: [setting, m_rule],
     power_law: true, published: true}

figures:
  - {name: figure4, title: "Figure 4, Goetze's rule", measure: [chosen_m, coverage], series: m_rule, panels: setting,
     log_x: true, log_y: chosen_m, error_bars: {chosen_m: chosen_m_sd}, power_law: chosen_m}
