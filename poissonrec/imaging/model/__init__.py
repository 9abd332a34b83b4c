"""An observation, its likelihood, and the term through which priors speak."""
