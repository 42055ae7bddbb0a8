"""What an experiment leaves unstated, among the things that decide the bias of T2."""

from collections.abc import Iterable
from dataclasses import dataclass

from phasecycle.experiment.model import Experiment
from phasecycle.messages import verb


@dataclass(frozen=True)
class Assumption:
    """A key that was left out, and what the simulator takes in its place.

    Attributes:
        table: The table in which the key belongs.
        key: Its name.
        taken_as: The assumption, as a noun phrase.
        essential: Whether a predicted bias means little without it. The audit tries several
            values of the other keys.
        calibrated: Whether ``calibrate`` measures it.
    """

    table: str
    key: str
    taken_as: str
    essential: bool = True
    calibrated: bool = False

    def __str__(self) -> str:
        return f"[{self.table}] {self.key}"


_PI_LENGTH = Assumption("sequence", "pi_length", "instantaneous pulses", calibrated=True)
_ASSUMPTIONS = (
    _PI_LENGTH,
    Assumption("sample", "offset", "every spin exactly on resonance", calibrated=True),
    Assumption("errors", "flip", "a perfect drive", calibrated=True),
    Assumption("sample", "t1", "an infinite T1"),
    Assumption("sample", "noise", "white noise", essential=False),
    Assumption("instrument", "window", "the peak of the echo", essential=False),
)


def unstated(experiment: Experiment) -> tuple[Assumption, ...]:
    """The keys that bear on the bias and were left out. A key that is written as 0 is stated."""
    settings = experiment.settings
    missing = [each for each in _ASSUMPTIONS if settings.get(each.table, {}).get(each.key) is None]
    if "offset" in settings.get("sample", {}) and _is_on_resonance(experiment):
        missing = [each for each in missing if each is not _PI_LENGTH]
    return tuple(missing)


def how_to_state(missing: Iterable[Assumption]) -> str:
    """A sentence that tells the reader how to replace these assumptions by facts."""
    listed = list(missing)
    measured = " and ".join(each.key for each in listed if each.calibrated)
    advice = f"Add {', '.join(map(str, listed))} to the experiment"
    if not measured:
        return f"{advice}."
    return f"{advice}; {verb('calibrate')} measures {measured}."


def _is_on_resonance(experiment: Experiment) -> bool:
    """Whether no spin has an offset during the pulses, so that their length does not matter."""
    line = experiment.sample.offset
    width = line.gaussian_fwhm or line.lorentzian_fwhm or line.frequencies or any(line.values)
    return not (width or line.centre)
