# White (2022), setting 2, as the thesis would have printed it with more computing.
extends: setting2.yaml
title: "Setting 2: the endpoint of a uniform distribution, 200 replicates"
replicates: 200
