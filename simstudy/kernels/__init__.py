"""The kernels are compiled loops over arrays. They read no file and know no config."""

UNKNOWN_NUMBA = (
    "compiled code cannot be saved under this version of Numba, so each run compiles it anew, "
    "which takes some seconds. The version in simstudy's constraints.txt can save it."
)
