"""The signals in ``[sample]`` that decoupling can sense: an AC field and coupled nuclei."""

from phasecycle.experiment.fields import Frequency, Number, PositiveFrequency, Section

MAX_NUCLEI = 3


class AcField(Section):
    """An offset of amplitude·cos(2π·frequency·t + phase), where t = 0 is the centre of pulse 0.

    Attributes:
        amplitude: The peak shift of the offset.
        phase: In degrees. None: random from shot to shot.
    """

    frequency: PositiveFrequency
    amplitude: PositiveFrequency
    phase: Number | None = None


class Nucleus(Section):
    """A spin-½ nucleus, by its Larmor frequency and its hyperfine couplings.

    It precesses at ``larmor`` about z while the sensor is in |0⟩ (an NV's m_s = 0). In |1⟩ it
    precesses about the axis (``perpendicular``, 0, ``larmor`` + ``parallel``).
    """

    larmor: Frequency
    parallel: Frequency = 0.0
    perpendicular: Frequency = 0.0
