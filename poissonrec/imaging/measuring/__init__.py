"""Measure the light of regions or places in the raw counts, with no prior on it."""
