"""The model of `TRMF()`, which chooses everything from the data."""
