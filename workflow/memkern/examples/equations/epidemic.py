"""The renewal equation of an epidemic: u counts new cases, and K is the generation time's density.

u = rate·K∗u,    u = history before time 0

The reproduction number `rate` is known, as a column of the data.
"""


class Epidemic:
    order = 0
    inputs = "rate"
    history = 20.0

    def rhs(self, u, rate, K):
        return rate * K(u)
