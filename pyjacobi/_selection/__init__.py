"""Selection from counts of an allele at several times."""
