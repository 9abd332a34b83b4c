"""Priors. Each turns the current scene into an anchor that the next round is drawn to."""
