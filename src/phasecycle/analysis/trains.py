"""What an echo train can and cannot say about T2."""

import numpy as np

from phasecycle.analysis.curves import Curve
from phasecycle.arrays import Floats
from phasecycle.errors import InputError
from phasecycle.messages import CodedWarning, option, spelled, verb


def echo_numbers(curve: Curve) -> Floats:
    """The file's own numbers, or those of a plain list of every echo."""
    if curve.echo is not None:
        return curve.echo
    steps = np.diff(curve.time_s)
    if len(steps) < 2 or steps.min() <= 0 or np.ptp(steps) > 0.05 * steps.mean():
        raise InputError(
            "a joint fit needs echo trains, and one file's times are not evenly spaced and rising. "
            f"If these are sweeps at several m, give each one's m with {option('pulses')}."
        )
    numbers = curve.time_s / steps.mean()
    if numbers[0] < 0.5:
        raise InputError(
            "a train's times count from the excitation, so its first echo cannot be at zero. "
            "Write each echo's total time."
        )
    return numbers


def may_be_train(curve: Curve) -> bool:
    """Whether the points are, or could be, echoes 1, 2, 3, … of one train."""
    if curve.along_train or curve.echo is not None:
        return True
    count = len(curve.time_s)
    if curve.experiment or curve.axis not in ("total", "stored") or count > (curve.pulses or count):
        return False
    return bool(np.allclose(curve.time_s, curve.time_s[:1] * np.arange(1, count + 1), 0.05, 0))


def train_warnings(curve: Curve, *, joint: bool) -> list[CodedWarning]:
    """Which way the cycle may have moved a fit along trains, whose bias could not be simulated."""
    together = spelled(python="as a list", shell="with --joint")
    loss = "the signal lost at each pulse looks like decay along one train"
    separate = f"Record trains at two or more spacings and fit them together, {together}."
    if not curve.experiment:
        text = (
            "along one echo train, imperfect pulses bias T2. Under the usual CPMG cycle, signal "
            f"that they store along z makes it too long; under a cycle that cancels that, {loss} "
            f"and makes it too short. {verb('audit')} tells how far. {separate}"
        )
        return [] if joint else [CodedWarning("one-spacing", text)]
    from phasecycle.pathways.leakage import Leak, leak_of

    leak, kind = leak_of(curve.experiment.design), curve.experiment.cycle.kind
    if joint:
        text = (
            f"the loss per pulse is that of the direct pathway, but {kind} lets others through, "
            "which can bias T2. A cogwheel isolates it for every echo."
        )
        return [CodedWarning("train-leaks", text)] if leak else []
    if leak <= Leak.TRANSVERSE:
        return [CodedWarning("one-spacing", f"{loss}, so this T2 may be too short. {separate}")]
    # Pulses along the magnetisation keep it whatever their error, so nothing is lost.
    phases = np.array(curve.experiment.sequence.phases_deg)
    locked = leak is Leak.STIMULATED and np.allclose((phases[1:] - phases[0]) % 180, 90)
    way = "may be too long" if locked else f"may be too long; but {loss}, so it may be too short"
    return [
        CodedWarning(
            "one-spacing",
            f"{kind} lets through signal that imperfect pulses store along z, where it decays with "
            f"T1, so this T2 {way}. State the sample and the errors in the experiment to have the "
            "bias predicted.",
        )
    ]
