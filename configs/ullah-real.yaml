# Ullah, Alamgir and Iqbal (2023), Table 5. Nine data sets come with the extra `data`.
title: "Table 5: G* for ten real regressions"
paper: Ullah, Alamgir and Iqbal (2023)
about: The data are fixed, so a replicate is a fresh resampling of them. The paper has one.
assumptions:
  - The paper's formulas are garbled. The printed values are compared with our reading, T = sqrt(m) (beta* - beta) weighted by the inverse of S_n. Five other readings are run beside it.
  - The eleven m share draws, which leaves each mean's law as it is. "least at" is the least of those means.
  - Factors are coded as integers, since the paper's p counts each as one column.
  - The columns of RiceFarms, PatentsHGH and Weather are guesses, and so is the response of PatentsHGH.
  - A collinear column is dropped. A singular resample is left out, and counted in summary.csv.
seed: 1
replicates: 100

settings:
  - {name: fgl, statistic: ols, population: {dataset: MASS/fgl, response: RI,
     <<: &real {fixed: true, factors: codes, if_missing: The other data sets still run.}}}
  - {name: boston, statistic: ols, population: {<<: *real, dataset: MASS/Boston, response: crim}}
  - name: forestfires
    statistic: ols
    population:
      <<: *real
      file: forestfires.csv
      response: area
      if_missing: >-
        Download the Forest Fires data (Cortez and Morais, 2007) from the UCI Machine Learning
        Repository, and add --data forestfires=FILE.
  - {name: crime, statistic: ols, population: {<<: *real, dataset: Ecdat/Crime, response: crmrte}}
  - {name: college, statistic: ols, population: {<<: *real, dataset: ISLR/College, response: Grad.Rate}}
  - {name: ricefarms, statistic: ols, population: {<<: *real, dataset: plm/RiceFarms, response: price, drop: [id, region]}}
  - {name: fishing, statistic: ols, population: {<<: *real, dataset: Ecdat/Fishing, response: income}}
  # This copy's column names are shifted: logr holds the year's count of patents.
  - {name: patentshgh, statistic: ols, population: {<<: *real, dataset: Ecdat/PatentsHGH, response: logr, drop: [obsno, cusip]}}
  - {name: weather, statistic: ols, population: {<<: *real, dataset: mosaicData/Weather, response: high_temp,
     drop: [city, date, year, month, day, avg_temp, low_temp, low_wind, precip, events]}}
  - {name: student, statistic: ols, population: {<<: *real, dataset: mediation/student, response: score}}

methods:
  - name: g_star
    m: [0.63/pi*n, 1.1/pi*n, 0.45*n, 0.5*n, 1.73/pi*n, 1.89/pi*n, 2.045/pi*n, 0.7*n, 0.75*n, 0.8*n, 0.85*n]
    r: 1000
    reading: [root_m, squared_m, squared_root_m]   # ours first
    weight: [inverse, covariance]

measures: [g_star]
published: published/ullah2023-real.csv
reasons:
  Table 5: The paper's formulas are garbled, and none of our six readings has its dip at m = 0.55n. Under ours, G* falls steadily as m nears n. The columns of three data sets are guesses too.

claims:
  - says: On real data too, G* is least at m = 0.55n
    source: Applications on Real Data
    measure: g_star
    where: {reading: root_m, weight: inverse}
    above: {m_share: 0.55}
    every: true

display:
  reading=root_m: T = √m Δ   # Δ is a resample's estimate less the sample's
  reading=squared_m: T = m Δ²
  reading=squared_root_m: T = √m Δ²
  weight=inverse: S⁻¹   # S is the covariance of T at m = n
  weight=covariance: S
  setting: data
  boston: Boston
  forestfires: Forest fires
  crime: Crime
  college: College
  ricefarms: RiceFarms
  fishing: Fishing
  patentshgh: PatentsHGH
  weather: Weather
  student: Student

tables:
  - {name: table5, title: G* for real data sets, measure: g_star,
     rows: m_share, columns: setting, published: true, digits: 2,
     where: {reading: root_m, weight: inverse}}
  - {name: minima, title: "G* against m/n under each reading, and where it is least", measure: g_star,
     rows: [reading, weight, setting], columns: m_share, least: true, published: true}

figures:
  - {name: g_star, title: "G* against m/n, our reading", measure: g_star, x: m_share, panels: setting,
     where: {reading: root_m, weight: inverse}}
