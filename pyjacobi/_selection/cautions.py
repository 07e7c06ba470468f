def warn_of_chain(model, data, fit=None): pass
