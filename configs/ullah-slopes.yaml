# Ullah, Alamgir and Iqbal (2023), Table 5, by a form of G* that we tried for its fit to that table.
extends: ullah-real.yaml
title: G* on the slopes alone, for ten real regressions
about: G* without the intercept's row and column. The paper's text includes the intercept, so this form is inferred from the printed numbers, and its agreement is no independent check.
assumptions:
  - All else is our reading of the paper's formulas, T = sqrt(m) (beta* - beta) weighted by the inverse of S_n, on the data of ullah-real.

methods:
  - name: g_star
    m: [0.63/pi*n, 1.1/pi*n, 0.45*n, 0.5*n, 1.73/pi*n, 1.89/pi*n, 2.045/pi*n, 0.7*n, 0.75*n, 0.8*n, 0.85*n]
    r: 1000
    coefficients: slopes

inferred: {coefficients: slopes}
reasons:
  Table 5: The paper's dip at m = 0.55n is absent here too.

claims:
  - says: On the slopes alone, G* is least at m = 0.55n
    source: Our inferred form
    measure: g_star
    above: {m_share: 0.55}
    every: true
origins: {Our inferred form: ours}

tables:
  - {name: table5, title: G* on the slopes alone (inferred), measure: g_star, rows: m_share, columns: setting,
     published: true, digits: 2}

figures:
  - {name: g_star, title: G* on the slopes alone (inferred), measure: g_star, x: m_share, panels: setting}
