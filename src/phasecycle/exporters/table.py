"""Plain tables, for any AWG or console: when the pulses play, and with which phases."""

from collections.abc import Iterator

from phasecycle.experiment.raster import PICOSECOND, Layout
from phasecycle.exporters import limits, pacing
from phasecycle.exporters.job import ExportJob, ProgramSet, Workload, as_text, decimal, row_by_row
from phasecycle.units import format_time

# A reader of version 1 would play a composite or shaped pulse as one long rectangle.
RECTANGULAR_VERSION, SEGMENTED_VERSION = 1, 2


def build(job: ExportJob) -> ProgramSet:
    """The tables. Without a stated raster, times are given to a picosecond."""
    limits.check_pulse(job, composite=True, shaped=True)
    limits.check_phases(job)
    instrument, rows = job.instrument, job.experiment.cycle.rows
    window = instrument.window or 0.0
    dead_time = instrument.dead_time if job.experiment.every_echo else None
    clear = max(instrument.ringdown_time or 0.0, dead_time or 0.0) + window / 2
    layout = limits.fitted_layout(job, raster=PICOSECOND, echo_gap=clear)
    pace = pacing.pace(job, layout.shots_s, pacing.pulse_time(layout), default_wait=0.0)
    files = {
        f"{job.name}_times.csv": lambda: as_text(_times(job, layout)),
        f"{job.name}_phases.csv": lambda: as_text(_phases(job)),
    }
    if not job.sequence.inversion.is_rectangular:
        files[f"{job.name}_segments.csv"] = lambda: as_text(_segments(job, layout))
    # A window of 0 is a readout that has no receiver to protect.
    received = instrument.window != 0
    return ProgramSet(
        layout=layout,
        files=files,
        traces=row_by_row(rows),
        receiver_applied=False,
        workload=Workload(
            programs=1,
            shots=rows * len(layout.times_s),
            duration_s=rows * pace.sweep_s,
            duty_cycle=pace.duty_cycle if pace.wait_s and layout.pi else None,
        ),
        instructions=tuple(_instructions(job, pace.wait_s)),
        warnings=(
            *pace.warnings,
            *(pacing.dead_time_warnings(job, layout, window) if received else ()),
        ),
    )


def _instructions(job: ExportJob, wait: float) -> Iterator[str]:
    if not job.sequence.pi_length:
        yield "pi_length is 0, so the pulses have no length: centre yours on centre_s."
    if job.instrument.raster is None:
        yield (
            "These times are on no clock. Do not round them yourself, which would move the echo: "
            "set raster in [instrument] and export again."
        )
    if not job.sequence.inversion.is_rectangular:
        yield (
            "Play each π pulse as the lines of the _segments.csv file, with no gap between them. "
            "Add the pulse's phase to each segment's."
        )
    yield (
        "Play every row of the _phases.csv file at every point of the _times.csv file, with the "
        "same number of shots. Times count from the start of the first pulse."
    )
    yield (
        f"Wait {format_time(wait)} after each shot."
        if wait
        else "Wait about five times T1 after each shot. The running time leaves that wait out."
    )
    echoes = ", and echo (from 1)" if job.experiment.every_echo else ""
    yield (
        "Store each row by itself, without applying its receiver phase: the analysis does that. "
        f"Save the signal as a CSV file with the columns row, time_s, real and imag{echoes}."
    )


def _header(job: ExportJob) -> list[str]:
    version = RECTANGULAR_VERSION if job.sequence.inversion.is_rectangular else SEGMENTED_VERSION
    # After a comma, a spreadsheet would start a new cell, and might run it as a formula.
    return [line.replace(",", "") for line in job.header("#", f"Format version {version}.")]


def _segments(job: ExportJob, layout: Layout) -> Iterator[str]:
    yield from _header(job)
    yield "segment,start_s,length_s,flip_deg,phase_deg,amplitude"
    start = 0
    for number, part in enumerate(layout.pulse_ticks.inversion):
        times = layout.seconds([start, part.ticks]).tolist()
        yield ",".join(
            map(decimal, (number, *times, part.flip_deg, part.phase_deg, part.amplitude))
        )
        start += part.ticks


def _times(job: ExportJob, layout: Layout) -> Iterator[str]:
    yield from _header(job)
    yield "point,time_s,event,pulse,start_s,centre_s,length_s,flip_deg"
    m = job.sequence.pulses
    window = job.instrument.window or 0.0
    lengths = layout.seconds(layout.lengths).tolist()
    for point, time in enumerate(layout.times_s):
        starts = layout.seconds(layout.starts[point]).tolist()
        echoes = layout.seconds(layout.echoes_after_each_pulse(point)).tolist()
        lead = f"{point},{decimal(time)}"
        for k, (start, length) in enumerate(zip(starts, lengths, strict=True)):
            cells = map(decimal, (start, start + length / 2, length, layout.flips_deg[k]))
            yield f"{lead},pulse,{k},{','.join(cells)}"
            if k == m or (k and job.experiment.every_echo):
                cells = map(decimal, (echoes[k] - window / 2, echoes[k], window, 0.0))
                yield f"{lead},echo,{k},{','.join(cells)}"


def _phases(job: ExportJob) -> Iterator[str]:
    yield from _header(job)
    pulses = range(job.sequence.pulses + 1)
    yield ",".join(["row", *(f"pulse{k}_deg" for k in pulses), "receiver_deg"])
    for row, cells in enumerate(job.experiment.design.labels(degrees=True)):
        yield ",".join([str(row), *cells])
