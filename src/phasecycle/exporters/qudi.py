"""A predefined-method plug-in for Qudi, whose two alternating signals have opposite signs."""

from collections.abc import Iterator

from phasecycle.experiment.raster import Layout
from phasecycle.exporters import closing, limits
from phasecycle.exporters.batches import Rows, batch_records
from phasecycle.exporters.job import (
    ExportJob,
    ProgramSet,
    Workload,
    as_text,
    python_script,
    row_by_row,
)
from phasecycle.units import format_time

_ROWS_PER_ENSEMBLE = 32
# Qudi's default laser pulse, laser delay and wait.
_READOUT = 4.5e-6
# The least that Qudi's drivers take: a Tektronix AWG7000, and the gated FPGA counter.
_SAMPLES, _GATES = 32_400_000, 512


def build(job: ExportJob) -> ProgramSet:
    """One plug-in, whose ``batch`` parameter chooses the rows of the ensemble."""
    closing.check(job)
    rows = job.experiment.cycle.rows
    layout = limits.fitted_layout(job, raster=1e-9, closing_pulse=True)
    readouts, row_s = 2 * len(layout.times_s), 2 * float((layout.shots_s + _READOUT).sum())
    capacity = closing.Capacity(_ROWS_PER_ENSEMBLE, _SAMPLES * layout.raster_s, _GATES)
    batches, warnings = closing.split_for_memory(job, capacity, lambda rows: len(rows) * row_s)
    size, file = len(batches[0]), f"phasecycle_{job.name}.py"
    return ProgramSet(
        layout=layout,
        files={file: lambda: _plug_in(job, layout, batches)},
        traces=row_by_row(rows),
        receiver_applied=True,
        workload=Workload(
            programs=len(batches),
            shots=rows * readouts,
            duration_s=rows * row_s,
            waveform_s=size * row_s,
        ),
        instructions=tuple(_instructions(job, layout, batches, row_s)),
        window_s=0.0,
        details=batch_records([file] * len(batches), batches),
        warnings=warnings,
    )


def _plug_in(job: ExportJob, layout: Layout, batches: list[Rows]) -> str:
    pulses = layout.pulse_ticks
    shapes = [
        [(part.ticks, part.amplitude, part.phase_deg) for part in segments]
        for segments in ([pulses.excitation], pulses.inversion)
    ]
    values = closing.script_values(job, layout, batches)
    script = python_script(
        "qudi", job.name, pi_ticks=pulses.rectangular_pi, shapes=shapes, **values
    )
    return as_text(job.header("#")) + script


def _instructions(
    job: ExportJob, layout: Layout, batches: list[Rows], row_s: float
) -> Iterator[str]:
    pi = format_time(layout.pulse_ticks.rectangular_pi * layout.raster_s, digits=6)
    size, last = len(batches[0]), len(batches) - 1
    numbers = f"batch = 0 to {last}" if last else "batch = 0"
    yield (
        "Name this folder in the additional_predefined_methods_path option of the sequence "
        "generator logic, and restart that module."
    )
    yield f"Use an analog microwave channel, and set the amplitude so that {pi} is a π pulse."
    yield (
        f"Generate phasecycle_{job.name} with {numbers}, and save each with "
        f"the name tag {job.name}_batch0 and so on. Each has {2 * size * len(layout.times_s)} "
        f"laser pulses and about {size * row_s * 1e3:.3g} million samples for each GS/s."
    )
    yield (
        "Sample, load and measure each batch with its own measurement settings invoked and the "
        "same analysis windows. The time axis runs through the sweep once for each row of the "
        f"batch. The running time is for one sweep, with {format_time(_READOUT)} for each readout."
    )
    yield "Copy the files that end in pulsed_measurement.dat into one new folder."
