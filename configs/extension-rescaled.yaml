# White (2022), section 5.2: m, r and s chosen from the data, for BLmnB rescaled by tau_m / tau_n.
title: Rescaled BLmnB, with m, r and s chosen from the data
about: The relative error of the width in the thesis's settings. The rule "stable" picks m where the rescaled width changes least.
seed: 1
replicates: 100
ground_truth: 40000

settings:
  - {name: 1a, population: norm, statistic: mean, n: 20000}
  - {name: 1b, population: norm, statistic: restricted_mean, n: 20000, quantiles: [0, 0.95]}
  - {name: "2", population: uniform, statistic: max, n: 20000, quantiles: [0.05, 1]}

methods:
  - {name: blmnb, rescale: true, gamma: [0.7, 0.9], m: [stable, bickel, 100], r: 500, s: 100}
  - {name: blmnb, rescale: true, gamma: 0.9, m: stable, r: auto, s: auto, tolerance: [0.1, 0.03]}

measures: [relative_error, chosen_m, chosen_r, chosen_s]

tables:
  - {name: chosen_m, title: Rescaled BLmnB at r = 500 and s = 100, measure: [relative_error, chosen_m],
     where: {r: 500}, rows: [gamma, m_rule, m], columns: setting}
  - {name: settled, title: r and s that stop once the width has settled, measure: [relative_error, chosen_r, chosen_s],
     where: {r_rule: auto}, rows: [setting, tolerance], columns: measure}

figures:
  - {name: chosen_m, title: Rescaled BLmnB at r = 500 and s = 100, kind: dots, measure: relative_error,
     where: {r: 500}, x: setting, series: [m_rule, m], panels: gamma}
