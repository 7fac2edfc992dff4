"""Prey u and predators v (Lotka and Volterra), where the prey is also held back by its own past.

u′ = u·(1 − v − K∗u),    v′ = v·(u − 1)

Data without a column v leave the predators hidden.
"""


class Prey:
    unknowns = "u, v"

    def rhs(self, u, v, K):
        return u * (1 - v - K(u)), v * (u - 1)
