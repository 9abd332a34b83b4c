"""The observation, its likelihood, and the anchor through which priors speak."""
