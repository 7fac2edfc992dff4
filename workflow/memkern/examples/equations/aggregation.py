"""A swarm on a ring that diffuses, and climbs the potential K∗u of its own attraction.

u_t = nu·u_xx − (u·(K∗u)_x)_x

A constant in K has no effect, so K is zero at the largest lag.
"""


class Aggregation:
    space, boundary, lags = "x", "periodic", "x"
    nu = 0.1

    def rhs(self, u, dx, laplacian, K):
        return self.nu * laplacian(u) - dx(u * dx(K(u)))
