# White (2022), setting 1b, as the thesis would have printed it with more computing.
extends: setting1b.yaml
title: "Setting 1b: a mean restricted to be nonnegative, at the boundary, 200 replicates"
replicates: 200
