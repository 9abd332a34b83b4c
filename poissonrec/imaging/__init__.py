"""Images: cameras, operators, priors and reconstruction."""
