"""Reads a series of observations from a text file or a workbook, as people really publish them."""

from ._read import Series, read_series

__all__ = ["Series", "read_series"]
