# Ullah, Alamgir and Iqbal (2023), Tables 1 to 4, at full scale: 960 million fits.
title: "Tables 1 to 4: G* for simulated regressions"
paper: Ullah, Alamgir and Iqbal (2023)
about: The paper finds the least G* at m = 0.55n. The table "minima" says where ours falls, under each reading.
assumptions:
  - The paper's formulas are garbled. The printed values are compared with our reading, T = sqrt(m) (beta* - beta) weighted by the inverse of S_n. Five other readings are run beside it.
  - The eleven m share draws, which leaves each mean's law as it is. "least at" is the least of those means.
  - The paper gives neither the coefficients nor the t's degrees of freedom. We use ones, and 3.
seed: 1
replicates: 1000

settings:
  - {name: normal-3, labels: {predictors: normal, p: 3}, population: {name: regression, p: 3, predictors: norm},
     <<: &ols {statistic: ols, n: [500, 1000, 1500, 2000]}}
  - {name: normal-5, labels: {predictors: normal, p: 5}, population: {name: regression, p: 5, predictors: norm}, <<: *ols}
  - {name: normal-7, labels: {predictors: normal, p: 7}, population: {name: regression, p: 7, predictors: norm}, <<: *ols}
  - {name: normal-9, labels: {predictors: normal, p: 9}, population: {name: regression, p: 9, predictors: norm}, <<: *ols}
  - {name: normal-11, labels: {predictors: normal, p: 11}, population: {name: regression, p: 11, predictors: norm}, <<: *ols}
  - {name: t-3, labels: {predictors: t, p: 3}, population: {name: regression, p: 3, predictors: {name: t, df: 3}}, <<: *ols}
  - {name: t-5, labels: {predictors: t, p: 5}, population: {name: regression, p: 5, predictors: {name: t, df: 3}}, <<: *ols}
  - {name: t-7, labels: {predictors: t, p: 7}, population: {name: regression, p: 7, predictors: {name: t, df: 3}}, <<: *ols}
  - {name: t-9, labels: {predictors: t, p: 9}, population: {name: regression, p: 9, predictors: {name: t, df: 3}}, <<: *ols}
  - {name: t-11, labels: {predictors: t, p: 11}, population: {name: regression, p: 11, predictors: {name: t, df: 3}}, <<: *ols}
  - {name: laplace-3, labels: {predictors: laplace, p: 3}, population: {name: regression, p: 3, predictors: laplace}, <<: *ols}
  - {name: laplace-5, labels: {predictors: laplace, p: 5}, population: {name: regression, p: 5, predictors: laplace}, <<: *ols}
  - {name: laplace-7, labels: {predictors: laplace, p: 7}, population: {name: regression, p: 7, predictors: laplace}, <<: *ols}
  - {name: laplace-9, labels: {predictors: laplace, p: 9}, population: {name: regression, p: 9, predictors: laplace}, <<: *ols}
  - {name: laplace-11, labels: {predictors: laplace, p: 11}, population: {name: regression, p: 11, predictors: laplace}, <<: *ols}
  - {name: exponential-3, labels: {predictors: exponential, p: 3}, population: {name: regression, p: 3, predictors: expon}, <<: *ols}
  - {name: exponential-5, labels: {predictors: exponential, p: 5}, population: {name: regression, p: 5, predictors: expon}, <<: *ols}
  - {name: exponential-7, labels: {predictors: exponential, p: 7}, population: {name: regression, p: 7, predictors: expon}, <<: *ols}
  - {name: exponential-9, labels: {predictors: exponential, p: 9}, population: {name: regression, p: 9, predictors: expon}, <<: *ols}
  - {name: exponential-11, labels: {predictors: exponential, p: 11}, population: {name: regression, p: 11, predictors: expon}, <<: *ols}

methods:
  - name: g_star
    m: [0.63/pi*n, 1.1/pi*n, 0.45*n, 0.5*n, 1.73/pi*n, 1.89/pi*n, 2.045/pi*n, 0.7*n, 0.75*n, 0.8*n, 0.85*n]
    r: 1000
    reading: [root_m, squared_m, squared_root_m]   # ours first
    weight: [inverse, covariance]

measures: [g_star]
published: published/ullah2023-simulated.csv
reasons:
  Table 1: &why The paper's formulas are garbled, and none of our six readings has its dip at m = 0.55n. Under ours, G* falls steadily as m nears n.
  Table 2: *why
  Table 3: *why
  Table 4: *why

claims:
  - says: G* is least at m = 0.55n
    source: Simulation Studies
    measure: g_star
    where: {reading: root_m, weight: inverse}
    above: {m_share: 0.55}
    every: true
  - says: G* grows with the number of predictors
    source: Simulation Studies
    measure: g_star
    where: {reading: root_m, weight: inverse, p: 11}
    above: {p: 3}
    every: true
  - says: G* falls as n grows
    source: Simulation Studies
    measure: g_star
    where: {reading: root_m, weight: inverse, n: 2000}
    below: {n: 500}
    every: true

display:
  reading=root_m: T = √m Δ   # Δ is a resample's estimate less the sample's
  reading=squared_m: T = m Δ²
  reading=squared_root_m: T = √m Δ²
  weight=inverse: S⁻¹   # S is the covariance of T at m = n
  weight=covariance: S
  predictors=normal: normal
  predictors=t: t
  predictors=laplace: Laplace
  predictors=exponential: exponential

tables:
  - {name: table1, title: "G* for normal predictors, as in the paper's Table 1", measure: g_star,
     rows: [n, m_share], columns: p, published: true,
     where: {predictors: normal, reading: root_m, weight: inverse}}
  - {name: table2, title: "G* for t predictors, as in the paper's Table 2", measure: g_star,
     rows: [n, m_share], columns: p, published: true,
     where: {predictors: t, reading: root_m, weight: inverse}}
  - {name: table3, title: "G* for Laplace predictors, as in the paper's Table 3", measure: g_star,
     rows: [n, m_share], columns: p, published: true,
     where: {predictors: laplace, reading: root_m, weight: inverse}}
  - {name: table4, title: "G* for exponential predictors, as in the paper's Table 4", measure: g_star,
     rows: [n, m_share], columns: p, published: true,
     where: {predictors: exponential, reading: root_m, weight: inverse}}
  - {name: minima, title: "G* against m/n under each reading, and where it is least", measure: g_star,
     rows: [reading, weight, predictors, p, n], columns: m_share, least: true, published: true}

figures:
  - {name: g_star, title: "G* against m/n for each law of the predictors, at n = 500 and under our reading", measure: g_star, x: m_share, series: p, panels: predictors,
     where: {n: 500, reading: root_m, weight: inverse}}
  - {name: readings, title: "G* under each reading: normal predictors, p = 3", measure: g_star, x: m_share, series: n,
     panels: [reading, weight], where: {setting: normal-3, n: [500, 2000]},
     note: "Δ: a resample's coefficients less the sample's. Each title gives T, and the weight in G*. S: the covariance of T."}
