"""The Poisson problem as the engine sees it: likelihood, geometries and methods."""
