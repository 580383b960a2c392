"""Gap filling: a `first_guess` from the neighbours, then `sweeps` that `solve` for them."""
