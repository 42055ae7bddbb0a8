"""The Gaussian decay."""

from phasecycle.arrays import Floats
from phasecycle.fitting.models.mono import Mono


class Gaussian(Mono):
    """Dephasing by noise that hardly changes during one shot."""

    formula = "A·exp(−(t/T)²)"
    needs_origin = True

    def stretch(self, parameters: Floats) -> float:
        return 2.0
