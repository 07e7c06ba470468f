"""Reads a series of observations from a text file, as people really save them."""

from ._read import Series, read_series

__all__ = ["Series", "read_series"]
