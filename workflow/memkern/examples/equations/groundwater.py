"""The head in a well, which rain raises and evaporation lowers, long after either.

head = level + K∗(rain − uptake·evap)

memkern fit head.csv --equation groundwater.py:Groundwater --out fit \\
    --set rain=rain.csv --set evap=evap.csv
"""


class Groundwater:
    order = 0
    unknowns = "head"
    inputs = "rain, evap"
    level, uptake = 0.0, 1.0
    fitted = "level, uptake"

    def rhs(self, rain, evap, K):
        return self.level + K(rain - self.uptake * evap)
