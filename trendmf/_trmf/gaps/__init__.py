"""Fills that go beyond the fitted signal, and their intervals.

`residuals` adds what a series' own neighbours say. `innovations` fills the fitted series a second
way, and `validation` weighs the two ways and calibrates the intervals on hidden entries. `model`
holds the outcome.
"""
