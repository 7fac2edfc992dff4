"""Dispersal on a ring with a wind: K(x−y) is the rate of jumps from y to x, and is not even.

u_t = ∫K(x−y)·(u(y) − u(x)) dy
"""


class Dispersal:
    space, boundary, lags = "x", "periodic", "x"
    signed = True

    def rhs(self, u, K):
        return K(u) - u * K(1)
