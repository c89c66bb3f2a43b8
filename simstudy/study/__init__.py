"""From a config to a summary: plan, run, store, measure and compare."""
