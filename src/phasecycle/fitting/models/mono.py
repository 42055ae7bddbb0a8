"""The single exponential."""

from phasecycle.arrays import Floats
from phasecycle.fitting.models.base import Model


class Mono(Model):
    """One rate of decay."""

    formula = "A·exp(−t/T)"

    def columns(self, parameters: Floats, points: Floats) -> Floats:
        return self.envelope(parameters, points)[:, None]
