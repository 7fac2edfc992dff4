"""Whether a potential holds the particle. A free particle's frames crowd too, by chance."""

import numpy as np
from scipy import special

from memkern.trajectories.occupancy import PARTS, Occupancy
from memkern.trajectories.potential import STUDENT, Potential

# A random walk's variance follows the law of Cramér and von Mises. By that, its `tightness`
# passes these once in 250 runs, and once in 35.
CONFINED, _MAYBE_CONFINED = 1.5, 1.0
_CHANCE = 1e-3


def tightness(potential: Potential) -> float:
    """⟨W′²⟩·⟨Δx²⟩ over a 32nd of the run. In a well it rises to 2 or more."""
    occupancy = potential.occupancy
    return 0.0 if occupancy.periodic else potential.held_out.mean() * occupancy.far_displacement


def confines(potential: Potential) -> bool:
    occupancy, held_out = potential.occupancy, potential.held_out
    if occupancy.periodic:
        return bool(held_out.mean() > STUDENT * held_out.std(ddof=1) / PARTS**0.5)
    return bool(potential.walls.any() or tightness(potential) > CONFINED or _steers(potential))


def might_confine(potential: Potential) -> bool:
    occupancy = potential.occupancy
    signs = max(tightness(potential), occupancy.roaming)
    return bool(not occupancy.periodic and signs > _MAYBE_CONFINED)


def _steers(potential: Potential) -> bool:
    """Whether many short runs start off downhill, in the potential of the other runs."""
    walkers = potential.occupancy.walkers
    if not potential.occupancy.many:
        return False
    count = len(walkers.starts)
    slopes = potential.left_out(walkers.starts, 1)[np.arange(count), np.arange(count) % PARTS]
    work = (slopes - slopes.mean()) * (walkers.moves - walkers.moves.mean())
    return bool(work.mean() < special.stdtrit(count - 1, _CHANCE) * work.std() / count**0.5)


def have_own_centres(occupancy: Occupancy) -> bool:
    """Whether each walker stays near a place of its own, as an atom of a solid does."""
    walkers = occupancy.walkers
    apart = walkers.means.var() > walkers.variances.mean() / PARTS
    return bool(not occupancy.periodic and occupancy.roaming > CONFINED and apart)
