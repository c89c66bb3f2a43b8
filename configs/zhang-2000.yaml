# Zhang (2021), Table 1, at 2,000 replicates.
extends: zhang.yaml
title: "Table 1: the subset bootstrap, 2,000 replicates"
replicates: 2000

tables:
  - {name: table1, title: Coverage of 90% intervals, measure: coverage,
     rows: statistic, columns: [population, method, replace], digits: 3}
