"""Tell from un-summed rows whether they are in the cycle's order.

Some sums of rows hold no pathway's echo: that of two rows which differ only in the sign of the
excitation or by a shift of all pulses, and a Fourier component that no pathway of a cogwheel can
reach. Rows in a wrong order put signal there, and the order that takes it away is likely right.
"""

import math

import numpy as np

from phasecycle.analysis.settings import Log
from phasecycle.arrays import Complexes, Floats, Ints, phasor
from phasecycle.cycles.design import Design
from phasecycle.messages import option

MAX_ROWS = 1024
_MOST_LISTED = 256
_MOST_POINTS = 256
# Shares of power. The first is of the cycled signal, and the second of all the rows.
_HARMLESS, _GROSS = 4e-4, 0.15


def check_order(rows: Complexes, design: Design, stored: Ints, log: Log) -> None:
    """Warn if ``rows`` (rows × points) betray another order. Position p holds row ``stored[p]``."""
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    if design.sequence.swept != "total" or not 4 <= len(rows) <= MAX_ROWS or rows.shape[1] < 4:
        return
    shifts = design.cycle.shifts_deg()
    # One channel holds the mirror image of each pathway too, which leaves no component empty.
    exact = _unreached(shifts) if rows.imag.any() else []
    options = exact or _unpaired(shifts)
    if not options:
        return
    shapes, noise = _above_noise(rows[:, :: -(-rows.shape[1] // _MOST_POINTS)])
    empty = min(options, key=lambda projector: _power(projector @ shapes))
    size = np.trace(empty).real * shapes.shape[1]
    stray = _power(empty @ shapes) - noise * size
    weights = design.weights() / np.linalg.norm(design.weights())
    if stray <= max(noise * (6 * math.sqrt(size) + 8), _HARMLESS * _power(weights @ shapes)):
        return
    mends = [
        (cause, order)
        for cause, order in _candidates(shapes, empty)
        if _power(empty @ shapes[order]) - noise * (size + 3 * math.sqrt(size)) < stray / 10
    ]
    if mends:
        cause, order = min(mends, key=lambda mend: _disorder(shapes[mend[1]], weights, bool(exact)))
        if np.allclose(weights[order], weights):
            return
        true = np.argsort(order)[stored].tolist()
        remedy = option("row_order", true) if len(true) <= _MOST_LISTED else option("row_order")
        log.warn(
            "row-order",
            f"the rows are not in the cycle's order, which lets other pathways through. They fit "
            f"it if {cause}: check that, and give {remedy}.",
        )
    elif stray > (0.01 * _power(weights @ shapes) if exact else _GROSS * _power(shapes)):
        log.warn(
            "row-order",
            "the rows do not fit the cycle: a sum of them that should cancel holds signal, so "
            f"other pathways get through. They are in another order (give {option('row_order')}), "
            "or the gain or the phases changed from row to row.",
        )


def _disorder(shapes: Complexes, weights: Complexes, wound: bool) -> float:
    """The true order puts a cogwheel's signal into few components, and else most into the kept."""
    if wound:
        return float(np.linalg.norm(np.fft.fft(shapes, axis=0), axis=1).sum())
    return -_power(weights @ shapes)


def _power(values: Complexes) -> float:
    return float(np.sum(np.abs(values) ** 2))


def _unpaired(shifts: Floats) -> list[Complexes]:
    """The projector on what is left when each row is explained by the others of its kind.

    A shift of all pulses rotates the signal, and 180° on the excitation inverts it. Rows that
    differ in nothing else are of one kind.
    """
    relative = np.round(shifts - shifts[:, -1:], 6) % 360
    inverted = relative[:, 0] // 180 * 180
    relative[:, 0] -= inverted
    kind = np.unique(relative, axis=0, return_inverse=True)[1].ravel()
    if kind.max() + 2 >= len(shifts):
        return []
    signals = (kind[:, None] == np.arange(kind.max() + 1)) * phasor(shifts[:, -1] + inverted)[
        :, None
    ]
    allowed = np.column_stack([signals, np.ones(len(shifts))])
    return [np.asarray(np.eye(len(shifts)) - allowed @ np.linalg.pinv(allowed), dtype=complex)]


def _unreached(shifts: Floats) -> list[Complexes]:
    """Projectors on the Fourier components that no pathway reaches, in either sense of phase."""
    count = len(shifts)
    windings = np.round((shifts[1] - shifts[0]) * count / 360).astype(int)
    steps = np.outer(np.arange(count), windings) * 360 / count
    if not np.allclose(phasor(shifts - shifts[0]), phasor(steps)):
        return []
    baseline = np.arange(count) == 0
    reached = {0: baseline}
    for winding in windings:  # For each coherence order after this pulse, the sums so far.
        reached = {
            order: np.any([np.roll(s, winding * (order - q)) for q, s in reached.items()], axis=0)
            for order in (-1, 0, 1)
        }
    missed = np.flatnonzero(~(reached[1] | baseline))
    waves = np.exp(2j * np.pi * np.outer(np.arange(count), missed) / count)
    projector = waves @ waves.conj().T / count
    return [projector, projector.conj()] if len(missed) else []


def _above_noise(rows: Complexes) -> tuple[Complexes, float]:
    """The rows' few strong shapes along the sweep, and the variance of the noise in one entry."""
    left, strengths, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    most = min(4, len(strengths) - 2)
    noise = _power(strengths[most:]) / (max(1, len(rows) - 1 - most) * (rows.shape[1] - most))
    noise = max(noise, 1e-12 * strengths[0] ** 2)
    strong = np.sum(strengths[:most] ** 2 > 2 * noise * np.sum(np.sqrt(rows.shape)) ** 2)
    return left[:, :strong] * strengths[:strong], noise


def _candidates(shapes: Complexes, empty: Complexes) -> list[tuple[str, Ints]]:
    """Likely mistakes in words, each with the present place of every true row."""
    count, places = len(shapes), np.arange(len(shapes))
    found = [("they were stored in reverse", places[::-1])]
    found += [("they are numbered one off", np.roll(places, step)) for step in (1, -1)]
    for first in (0, 1):
        as_text = np.argsort((places + first).astype(str))
        cause = "they were sorted as text, with 10 before 2"
        found += [(cause, np.argsort(as_text)), (cause, as_text)]

    def contrast(matrix: Complexes) -> Floats:
        return (np.add.outer(np.diag(matrix), np.diag(matrix)) - matrix - matrix.T).real

    # What each swap of two rows adds to the power that should be zero.
    added = contrast(empty) * contrast(shapes @ shapes.conj().T)
    added -= 2 * contrast((empty @ shapes).conj() @ shapes.T)
    pairs = np.array(np.triu_indices(count, 1))
    for one, other in pairs[:, np.argsort(added[*pairs])[:8]].T:
        order = places.copy()
        order[[one, other]] = other, one
        found.append((f"rows {one} and {other} (from 0) are swapped", order))
    return found
