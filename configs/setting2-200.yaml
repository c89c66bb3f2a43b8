# White (2022), setting 2, as the thesis would have printed it with more computing.
extends: setting2.yaml
title: "Setting 2: the endpoint of a uniform distribution, 200 replicates"
assumptions: Those of setting2.yaml. The printed numbers rest on ten replicates, which set most of each tolerance.
replicates: 200
