# White (2022), setting 1b-alt, as the thesis would have printed it with more computing.
extends: setting1b-alt.yaml
title: "Setting 1b-alt: a restricted mean, near the boundary, 200 replicates"
replicates: 200
