# Dalitz and Lögler (2025), Figure 4, at the paper's scale. docs/clusters.md gives its cost.
extends: moonboot-figure4.yaml
title: "Figure 4: choosing m from the data, full scale"
replicates: 10000

methods:
  - {name: m_out_of_n, m: bickel, scaled: [true, false]}
  - {name: m_out_of_n, m: politis}
  - {name: m_out_of_n, m: goetze, form: fresh}
