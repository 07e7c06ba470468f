"""Timings of pyjacobi beside its peers. Run with `make bench`."""
