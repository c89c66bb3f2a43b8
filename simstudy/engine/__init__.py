"""Tasks, back ends and the store."""
