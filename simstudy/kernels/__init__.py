"""The kernels are compiled loops over arrays. They read no file and know no config."""
