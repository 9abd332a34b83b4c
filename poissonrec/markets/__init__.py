"""Equilibria of linear Fisher markets."""

from poissonrec.markets.equilibrium import solve_market
from poissonrec.markets.methods import RECIPES as _RECIPES

METHODS = tuple(_RECIPES)

__all__ = ["METHODS", "solve_market"]
