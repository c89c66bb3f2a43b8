"""The steps from a checked config to a plan: its settings, cells, measures and true values."""
