# Zhang (2021), Table 1, at 2,000 replicates.
extends: zhang.yaml
title: "Table 1: the subset bootstrap, 2,000 replicates"
replicates: 2000
