"""Priors. Each turns the present scene into a term that the next round is drawn to."""
