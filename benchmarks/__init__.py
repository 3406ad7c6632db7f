"""Benchmarks of dtomo beside its peers. Run them with `make bench`."""
