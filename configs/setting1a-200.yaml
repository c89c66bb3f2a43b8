# White (2022), setting 1a, as the thesis would have printed it with more computing.
extends: setting1a.yaml
title: "Setting 1a: the mean of a normal distribution, 200 replicates"
replicates: 200
