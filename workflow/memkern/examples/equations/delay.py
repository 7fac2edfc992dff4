"""Volterra's population model: growth is held back by the population's own past.

u′ = u·(1 − ∫K(t−s)·u(s) ds)

config.yaml has an experiment for it, as a comment.
"""


class Delay:
    def local(self, u):
        return u

    def factor(self, u):
        return -u
