"""This package gives one confidence interval for a user's own data."""
