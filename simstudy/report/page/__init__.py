"""The report: one HTML page, and a README beside it."""
