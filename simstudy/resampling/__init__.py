"""This package holds the resampling scheme, with its samplers, intervals and rules for m."""

import sys

# A `ConfidenceInterval` that an earlier release pickled looks for its class in these modules.
for _module in ("interface", "result"):
    sys.modules[f"{__name__}.{_module}"] = sys.modules["simstudy"]
