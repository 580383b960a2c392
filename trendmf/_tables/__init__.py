"""Labelled data: files, data frames, and the functions that answer in one call."""
