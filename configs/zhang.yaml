# Zhang (2021), Table 1, at its own 100 replicates.
title: "Table 1: the subset bootstrap, 100 replicates"
paper: Zhang (2021)
about: Coverage of the basic 90% interval, by the bootstrap and by subsets of a tenth with and without replacement.
assumptions:
  - The note does not give its populations. We assume N(0, 1), Gamma(2, 1) and an equal mixture of N(-2, 1) and N(2, 1).
  - The mixture's modes were picked from 2, 3 and 5 because they fit the median's row, so agreement there is no independent evidence.
seed: 1
replicates: 100
level: 0.9

settings:
  - name: normal
    <<: &common {statistic: [mean, median, sd, variance], n: 2000, rate: 1/2}
    population: {name: norm}
    labels: {population: normal}
  - name: gamma
    <<: *common
    population: {name: gamma, a: 2}
    labels: {population: gamma}
  - name: two-mode
    <<: *common
    population: {name: mixture, components: [{name: norm, loc: -2}, {name: norm, loc: 2}]}
    labels: {population: two-mode}

methods:
  - {name: bootstrap}
  - {name: m_out_of_n, m: 0.1*n, replace: [true, false]}

measures: [coverage]
published: published/zhang2021.csv

# The note draws no conclusion, so these are ours. Coverages within 0.02 of each other count as alike.
origins: {Our reading of Table 1: ours}
claims:
  - says: Subsets with replacement cover about as the ordinary bootstrap does
    source: Our reading of Table 1
    measure: coverage
    where: {method: m_out_of_n, replace: true}
    near: {method: bootstrap}
    within: 0.02
  - says: Subsets without replacement cover about as the ordinary bootstrap does
    source: Our reading of Table 1
    measure: coverage
    where: {method: m_out_of_n, replace: false}
    near: {method: bootstrap}
    within: 0.02

display:
  bootstrap: original
  m_out_of_n: subset
  two-mode: normal with two modes

tables:
  - {name: table1, title: Coverage of 90% intervals, measure: coverage,
     rows: statistic, columns: [population, method, replace], digits: 2}

figures:
  - {name: table1, title: "Table 1: coverage of 90% intervals", kind: dots,
     measure: coverage, x: statistic, series: [method, replace], panels: population}
