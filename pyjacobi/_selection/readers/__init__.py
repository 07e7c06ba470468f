"""Files of allele counts, read as a stream of loci."""
