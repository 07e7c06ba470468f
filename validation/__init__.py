"""Checks of the installed package against stored reference values and closed forms. Run with `make validate`."""
