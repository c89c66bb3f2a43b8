"""Speed and memory, measured beside the peers. Run them with `make bench`."""
