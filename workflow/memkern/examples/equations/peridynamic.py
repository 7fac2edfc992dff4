"""Silling's peridynamic bar, closed to a ring: K is the stiffness of the bond between two points.

density·u_tt = ∫K(|x−y|)·(u(y) − u(x)) dy
"""


class Peridynamic:
    order = 2
    space, boundary, lags = "x", "periodic", "x"
    density = 1.0

    def rhs(self, u, K):
        return (K(u) - u * K(1)) / self.density
