"""A tracer leaves a column after a unit step at its inlet: K is the density of travel times.

concentration = K∗1

memkern fit breakthrough.csv --equation tracer.py:Tracer --out fit
"""


class Tracer:
    order = 0
    unknowns = "concentration"

    def rhs(self, K):
        return K(1)
