# White (2022), setting 1b-alt, as the thesis would have printed it with more computing.
extends: setting1b-alt.yaml
title: "Setting 1b-alt: a restricted mean, near the boundary, 200 replicates"
assumptions: Those of setting1b-alt.yaml. The printed numbers rest on ten replicates, which set most of each tolerance.
replicates: 200
