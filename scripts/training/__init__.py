"""The recipe behind the learned prior's weights; `scripts/train_prior.py` runs it."""
