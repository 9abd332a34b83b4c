"""Equilibria of matrix games, Kelly auctions, load balancing and covariance learning.

Every function takes the keyword arguments `method`, `tolerance`, `iterations`, `step`, `noise`,
`relative_noise`, `coordinate`, `seed` and `progress`.
"""

from poissonrec.games.auction import solve_auction
from poissonrec.games.balance import solve_balance
from poissonrec.games.covariance import solve_covariance
from poissonrec.games.matrix import solve_matrix_game
from poissonrec.games.methods import RECIPES as _RECIPES

METHODS = tuple(_RECIPES)

__all__ = ["METHODS", "solve_auction", "solve_balance", "solve_covariance", "solve_matrix_game"]
