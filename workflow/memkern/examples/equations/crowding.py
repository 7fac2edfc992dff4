"""A population that is held back by its past, and was steady before the record began.

u′ = u·(1 − K∗u),    u = history before time 0
"""


class Crowding:
    history = 0.5

    def rhs(self, u, K):
        return u * (1 - K(u))
