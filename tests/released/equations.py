"""Own equations that use every released option, method and argument.

The stored fits hold this file's hash, so an edit needs `record.py` again.
"""

import numpy as np


class Logistic:
    fitted = "rate"
    rate = 1.0
    _supply = 0.01

    def local(self, u):
        return self.rate * u

    def factor(self, u):
        return -u

    def source(self, t):
        return self._supply * np.exp(-t)


class Oscillator:
    order = 2
    initial = 1.0
    stiffness = 4.0

    def local(self, u):
        return -self.stiffness * u

    def integrand(self, u_t):
        return -u_t

    def source(self, input):
        return input


class Filter:
    order = 0


class Stiffening:
    order = 0
    increments = True
    stiffening = 0.5

    def integrand(self, input):
        return np.expm1(self.stiffening * input)


class Bar:
    space = "x"
    boundary = "fixed, insulated"

    def local(self, u, x, laplacian):
        return laplacian(u, 0.2 + 0.02 * x)

    def integrand(self, u, laplacian):
        return laplacian(u)

    def edge(self, t):
        return 0.02 * t

    def initial(self, x):
        return np.sin(np.pi * x / 2)


class Membrane:
    order = 2
    space = "x, y"
    boundary = "periodic"

    def local(self, u, dx, dy):
        return 0.1 * dx(dx(u)) + 0.05 * dy(dy(u))

    def integrand(self, u_t):
        return -u_t

    def initial(self, x, y):
        return np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y)

    def initial_velocity(self, y):
        return 0.05 * np.sin(2 * np.pi * y)


class Ring:
    space = "x"
    boundary = "periodic"
    lags = "x"
    centred = True


class SpaceTime:
    space = "x"
    boundary = "periodic"
    lags = "t, x"

    def integrand(self, u):
        return -u


class Plane:
    space = "x, y"
    boundary = "periodic"
    lags = "x, y"

    def integrand(self, u):
        return -u
