"""From a file or a Python object to one checked table."""
