"""Logistic growth, held back by the population's own past, as by waste that it leaves.

u′ = rate·u·(1 − u/capacity) − ∫K(t−s)·u(s) ds

memkern fit growth.csv --equation logistic.py:Logistic --out fit
"""


class Logistic:
    rate = 1.0
    capacity = 1.0

    def rhs(self, u, K):
        return self.rate * u * (1 - u / self.capacity) - K(u)
