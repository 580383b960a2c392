"""Gap filling: a `first_guess` from the neighbours, then `sweeps` with the filters."""
