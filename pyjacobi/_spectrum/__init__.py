"""The frequency spectrum of a sample."""
