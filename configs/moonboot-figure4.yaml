# Dalitz and Lögler (2025), Figure 4, at a reduced scale. moonboot-figure4-full has the paper's,
# and moonboot-figure4-goetze takes Goetze's rule to the largest n.
title: "Figure 4: choosing m from the data"
paper: Dalitz and Lögler (2025)
about: The basic interval, from a fresh resampling at the m that each rule picks.
assumptions:
  - Goetze's rule takes the form of the authors' runs (m = 8, 12, ..., with fresh draws for each pair). Their script searches an interval that a pilot run found, which the paper does not mention. We search up to n.
  - Bickel's rule with scaled = true is that of the package moonboot 2.0.1. The form with scaled = false was inferred from the article's numbers by a search, and no published code does it.
seed: 1
replicates: 1000

settings:
  - {name: max, statistic: max, population: {name: uniform}, rate: 1,
     n: &n [100, 123, 151, 186, 228, 280, 344, 423, 520, 638, 784, 963, 1184, 1454, 1786, 2195, 2696, 3313, 4070, 5000]}
  - {name: shorth, statistic: shorth, population: {name: norm}, rate: 1/3, n: *n}
  - {name: xicor, statistic: xicor, population: {name: noisy_line, sd: 0.5}, rate: 1/2, n: *n}
  - {name: mean, statistic: mean, population: {name: power, p: 2}, rate: 1/2, n: *n}

methods:
  - {name: m_out_of_n, m: bickel, scaled: [true, false]}
  - {name: m_out_of_n, m: politis, replicates: 300}
  - {name: m_out_of_n, m: goetze, form: fresh, replicates: 200, max_n: 963}

measures: [coverage, length, chosen_m, chosen_m_sd, chosen_m_share]
published: published/dalitz2025-figure4.csv
reasons:
  Figure 4, bickel: The article's numbers fit a distance between unscaled deviations (scaled = false), and not the rule as the article and its package define it. That form was inferred from these numbers, so its agreement is no independent check.
  Figure 4, goetze: The authors' script searches an interval from a pilot run, whose ends we do not know, and we search up to n. That is the likely cause for xicor at small n.

origins: {"Figure 4, bickel": data, "Figure 4, goetze": data, "Figure 4, politis": data}
inferred: {scaled: false}

# A coverage within 0.02 of the level counts as keeping it. Bickel's rule is the documented one.
# The text does not name the three estimators on which it wins. They are those of the article's data.
claims:
  - says: Politis's rule never reaches the level
    source: Section 4.2
    measure: coverage
    where: {m_rule: politis}
    below: 0.95
    every: true
  - says: Politis's m grows in step with n
    source: Section 4.2
    measure: chosen_m_share
    where: {m_rule: politis, n: 5000}
    near: {n: 100}
    within: 0.05
    every: true
  - says: Under Bickel's rule, coverage rises with n
    source: Section 4.2
    measure: coverage
    where: {m_rule: bickel, scaled: true, n: [3313, 4070, 5000]}
    above: {n: 100}
  - says: Bickel's rule comes near the level at the largest n
    source: Section 4.2
    measure: coverage
    where: {m_rule: bickel, scaled: true, n: [3313, 4070, 5000]}
    near: 0.95
    within: 0.02
  - says: Bickel's rule covers better than Goetze's for the mean
    source: Section 4.2
    measure: coverage
    where: {setting: mean, m_rule: goetze}
    below: {m_rule: bickel, scaled: true}
  - says: Bickel's rule covers better than Goetze's for the shorth
    source: Section 4.2
    measure: coverage
    where: {setting: shorth, m_rule: goetze}
    below: {m_rule: bickel, scaled: true}
  - says: Bickel's rule covers better than Goetze's for xicor
    source: Section 4.2
    measure: coverage
    where: {setting: xicor, m_rule: goetze}
    below: {m_rule: bickel, scaled: true}

tables:
  - {name: figure4, title: Three rules for m, measure: [coverage, chosen_m, chosen_m_sd, length],
     rows: [setting, m_rule, scaled, n], columns: measure}
  - {name: figure4_fit, title: {text: The fit c n^e, latex: The fit $c n^e$},
     measure: chosen_m, rows: [setting, m_rule, scaled],
     power_law: true, published: true}

figures:
  - {name: figure4, title: "Figure 4, upper plots: the m that each rule chooses", measure: chosen_m,
     panels: [m_rule, scaled, setting], log_x: true, log_y: chosen_m, share_y: true,
     error_bars: {chosen_m: chosen_m_sd}, power_law: chosen_m}
  - {name: figure4_coverage, title: "Figure 4, lower plots: coverage at the chosen m", measure: coverage,
     panels: [m_rule, scaled, setting], log_x: true, share_y: true}
  - {name: bickel, title: "The two forms of Bickel's rule", measure: [chosen_m, coverage], where: {m_rule: bickel},
     series: scaled, panels: setting, log_x: true, log_y: chosen_m}
