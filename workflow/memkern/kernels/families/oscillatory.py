"""`oscillatory`: a Prony series whose modes may ring. It is positive-definite, but not positive."""

from memkern.kernels.families.prony import Prony


class Oscillatory(Prony):
    advice = "More terms may help: try --terms."
    positive = False
    ringing = True


FAMILY = Oscillatory()
