"""A user's function in R, which the rest of simstudy calls as it would one in Python.

`function.py` gives its `Code`. Each worker has one R process (`process.py`), which runs `server.R`
and exchanges the values of `values.py` with it. Only base R is needed.
"""
