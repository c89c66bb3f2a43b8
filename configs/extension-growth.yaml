# White (2022), section 4.1.1, leaves open why the error grows with r at small m.
title: Why the thesis's error grows with r
about: Unscaled BLmnB is too wide by about tau_n / tau_m, and few resamples make a percentile width too small. If that explains the puzzle, the signed error rises with r for every method, and once rescaled, BLmnB's relative error falls with r as BLB's does.
seed: 1
replicates: 100
ground_truth: 40000

settings:
  - {name: 1a, population: norm, statistic: mean, n: 20000}
  - {name: "2", population: uniform, statistic: max, n: 20000, quantiles: [0.05, 1]}

methods:
  - {name: blb, settings: 1a, gamma: 0.7, s: 20, r: &r [25, 50, 100, 250, 500, 2000]}
  # The least m of the thesis's Figures 1 and 3.
  - {name: blmnb, settings: 1a, gamma: 0.7, m: 11446, s: 20, r: *r, rescale: [false, true]}
  - {name: blb, settings: "2", gamma: 0.9, s: 20, r: *r}
  - {name: blmnb, settings: "2", gamma: 0.9, m: 9237, s: 20, r: *r, rescale: [false, true]}

measures: [signed_error, relative_error]

tables:
  - {name: growth, title: The error against r, measure: [signed_error, relative_error],
     rows: [setting, method, m, rescale], columns: r}

figures:
  - {name: growth, title: The error against r, measure: [signed_error, relative_error], x: r,
     series: [method, rescale], panels: setting, log_x: true, reference: {signed_error: 0}}
