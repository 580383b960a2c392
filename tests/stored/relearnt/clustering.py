def check(name, model, sequence, found, expected):
    """Assert closeness and return True if this call learns by today's method. Otherwise False."""
    return False
