"""The model "auto": a blend of structural models, whose paths go on with surprises like the past ones."""
