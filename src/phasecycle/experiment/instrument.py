"""The ``[instrument]`` table: what the hardware can play."""

from typing import Annotated

from pydantic import AfterValidator, Field, StrictBool

from phasecycle.errors import choose
from phasecycle.experiment.fields import Count, Number, PositiveTime, Section, Time, Whole

_Device = Annotated[str, AfterValidator(lambda name: choose("device", name, ("tuna", "starmon-7")))]


class Instrument(Section):
    """``[instrument]``. None is not stated, and each export target then has a cautious default.

    Attributes:
        phase_steps: Pulse phases are multiples of 360°/phase_steps.
        max_rows: The most rows that the user is willing to run.
        raster: Pulses start and end on multiples of this time.
        half_pi_length: The length of a π/2 gate, for OpenQASM, LabOne Q, Qiskit and Cirq.
        dead_time: Idle time that is needed before a pulse.
        ringdown_time: Idle time that is needed after a pulse.
        window: The time over which the echo is averaged. 0: it is read at its peak, as by the
            closing pulse of an NV or qubit readout.
        recycle_delay: The wait after each shot.
        max_pulses: The most pulses in a shot, all included.
        max_duration: The longest shot, from the first pulse to the echo.
        max_duty_cycle: The largest share of the time for which the amplifier may be on.
        max_waveform: The longest waveform that the generator's memory holds.
        max_readouts: The most readouts in one program.
        max_phase_lists: The most phase lists in one program.
        max_batch_rows: The most rows in one program.
        max_lines: The most lines in a PulseSPEL program.
        max_files: The most files that one export may write.
        composite_pulses: Whether the segments of a pulse can follow one another with no gap.
        spinjet: Write PulseSPEL for the SpinJet AWG, not for the four quadrature channels.
        mpfu: Write PulseSPEL for the separately tuned channels +<x>, +<y>, -<x> and -<y>.
        on_board_cycling: Whether Xepr holds every row of a program in its pulse table at once.
        device: The processor of Quantum Inspire that cQASM is written for.
        qubit: The physical qubit.
    """

    phase_steps: Count | None = None
    max_rows: Count | None = None
    raster: PositiveTime | None = None
    half_pi_length: Time | None = None
    dead_time: Time | None = None
    ringdown_time: Time | None = None
    window: Time | None = None
    recycle_delay: PositiveTime | None = None
    max_pulses: Count | None = None
    max_duration: PositiveTime | None = None
    max_duty_cycle: Annotated[Number, Field(gt=0, lt=1)] | None = None
    max_waveform: PositiveTime | None = None
    max_readouts: Count | None = None
    max_phase_lists: Count | None = None
    max_batch_rows: Count | None = None
    max_lines: Count | None = None
    max_files: Count = 20_000
    composite_pulses: StrictBool | None = None
    spinjet: StrictBool = False
    mpfu: StrictBool = False
    on_board_cycling: StrictBool = True
    device: _Device | None = None
    qubit: Annotated[Whole, Field(ge=0, lt=100_000)] = 0
