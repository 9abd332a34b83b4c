"""Comparisons of methods, and the self-contained pages that show them."""
