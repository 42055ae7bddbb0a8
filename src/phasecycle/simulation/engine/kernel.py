"""The compiled loop that runs a program on every spin. Only this and its helpers import Numba.

Its numbers come from ``lanes``, so each line works on several spins at once, unless ``loading`` has
set ``numbers`` to ``scalars`` beforehand. ``work`` points to the workspace, and ``to``, ``a`` and
``b`` are addresses in it. Numba's cache watches this file alone: touch it after changing either of
those modules, or the constants of ``program``.
"""

import math
from importlib import import_module
from typing import Any

import numba
from numba import types

from phasecycle.simulation.engine.compiling import compile_cached
from phasecycle.simulation.engine.program import LINK_BITS, PROPAGATOR, VECTOR, Op

numbers = globals().get("numbers") or import_module(f"{__package__}.lanes")
load, store, pointer, spread = numbers.load, numbers.store, numbers.pointer, numbers.spread
nearest, trailing_zeros, WIDTH = numbers.nearest, numbers.trailing_zeros, numbers.WIDTH

# Python never calls these helpers, and leaving out their wrappers saves compile time.
_UNWRAPPED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_inlined = numba.njit(forceinline=True, error_model="numpy", **_UNWRAPPED)

# Exact to rounding for a generator of norm 1.
_RECOVERY_SERIES = tuple(1 / math.factorial(n) for n in range(18, 0, -1))
_COSINE = tuple((-(math.pi**2)) ** n / math.factorial(2 * n) for n in range(11, -1, -1))
_SINE = tuple(math.pi * (-(math.pi**2)) ** n / math.factorial(2 * n + 1) for n in range(11, -1, -1))


@_inlined
def _get(work: Any, a: int) -> Any:
    return load(work, a), load(work, a + 1), load(work, a + 2)


@_inlined
def _put(work: Any, to: int, x: Any, y: Any, z: Any) -> None:
    store(work, to, x)
    store(work, to + 1, y)
    store(work, to + 2, z)


@_inlined
def _add_product(start: Any, columns: Any, x: Any, y: Any, z: Any) -> Any:
    """start + A·(x, y, z), for the matrix A with these columns."""
    p, q, r = columns
    return (
        start[0] + r[0] * z + p[0] * x + q[0] * y,
        start[1] + r[1] * z + p[1] * x + q[1] * y,
        start[2] + r[2] * z + p[2] * x + q[2] * y,
    )


@_inlined
def _multiply(work: Any, to: int, a: int, b: int, sign: float, count: int, affine: bool) -> None:
    """Apply a·Z^sign to ``count`` columns of b, and add a's recovery to the last if ``affine``."""
    columns = _get(work, a), _get(work, a + 3), _get(work, a + 6)
    zero = spread(-0.0)  # unlike +0, adding it is no operation at all
    for at in range(0, VECTOR * (count - affine), VECTOR):
        x, y, z = _get(work, b + at)
        x, y, z = _add_product((zero, zero, zero), columns, x * sign, y * sign, z)
        _put(work, to + at, x, y, z)
    if affine:
        at = VECTOR * (count - 1)
        x, y, z = _get(work, b + at)
        x, y, z = _add_product(_get(work, a + 9), columns, x * sign, y * sign, z)
        _put(work, to + at, x, y, z)


@_inlined
def _merge(work: Any, to: int, a: int, b: int, count: int, links: Any, first: int, k: int) -> None:
    columns, affine = abs(k), k < 0
    late_size = PROPAGATOR if affine else PROPAGATOR - VECTOR
    size = VECTOR * columns
    link = 0
    for item in range(count):
        late = a + (link >> 1 & (1 << LINK_BITS) - 1) * late_size
        early = b + (link >> LINK_BITS + 1) * size
        _multiply(work, to + item * size, late, early, 1.0 - 2 * (link & 1), columns, affine)
        link ^= links[first + trailing_zeros(item + 1)]


@_inlined
def _pulse(work: Any, to: int, angle: Any, precession: Any, r1: float, r2: float, n: int) -> None:
    """The exponential of the Bloch equations' generator: a Taylor series, squared n times.

    The generator is A = [[−r2, −w, 0], [w, −r2, −a], [0, a, −r1]]. By Cayley and Hamilton any
    series in A is p + q·A + r·A², so only those three numbers are summed.
    """
    scale = 0.5**n
    a, w, r1, r2 = angle * scale, precession * scale, r1 * scale, r2 * scale
    aa, ww = a * a, w * w
    # A³ = cube0 + cube1·A + cube2·A²
    cube0, cube1 = (ww + r2 * r2) * -r1 - aa * r2, -r2 * (r2 + 2 * r1) - ww - aa
    cube2 = -(2 * r2 + r1)
    p = q = r = spread(0.0)
    for coefficient in _RECOVERY_SERIES:
        p, q, r = r * cube0 + coefficient, r * cube1 + p, r * cube2 + q
    # That is (exp(A) − 1)/A, which carries the recovery (0, 0, r1) through the pulse.
    corner, edge, last = r * w * a, a * (q - r * (r1 + r2)), p - q * r1 + r * (r1 * r1 - aa)
    _put(work, to + 9, corner * r1, edge * -r1, last * r1)
    p, q, r = r * cube0 + 1.0, r * cube1 + p, r * cube2 + q
    corner, edge, last = r * w * a, a * (q - r * (r1 + r2)), p - q * r1 + r * (r1 * r1 - aa)
    first, twist = p - q * r2 + r * (r2 * r2 - ww), w * (q - r * (2 * r2))
    _put(work, to, first, twist, corner)
    _put(work, to + 3, twist * -1.0, first - r * aa, edge)
    _put(work, to + 6, corner, edge * -1.0, last)
    for _ in range(n):
        _multiply(work, to, to, to, 1.0, 4, True)


@_inlined
def _cos_sin(cycles: Any) -> Any:
    """The cosine and sine of 2π·cycles, by the series of half the angle."""
    rest = cycles - nearest(cycles)
    square = rest * rest
    cos = sin = spread(0.0)
    for n in range(len(_SINE)):
        cos = cos * square + _COSINE[n]
        sin = sin * square + _SINE[n]
    sin = sin * rest
    return cos * cos - sin * sin, sin * cos * 2.0


@_inlined
def _precess(work: Any, to: int, a: int, cos: Any, sin: Any, e1: float) -> None:
    """Rotate the columns of a about z, and let z recover by the factor e1."""
    for at in range(0, PROPAGATOR, VECTOR):
        x, y, z = _get(work, a + at)
        _put(work, to + at, cos * x - sin * y, sin * x + cos * y, z * e1)
    store(work, to + 11, load(work, to + 11) + (1.0 - e1))


@_inlined
def _rotate(work: Any, to: int, a: int, cos: Any, sin: Any) -> None:
    _precess(work, to, a, cos, sin, 1.0)
    for at in range(to, to + VECTOR):
        p, q = load(work, at), load(work, at + VECTOR)
        store(work, at, cos * p - sin * q)
        store(work, at + VECTOR, sin * p + cos * q)


@_inlined
def _sum(work: Any, to: int, a: int, count: int, links: Any, first: int) -> None:
    x = y = z = spread(0.0)
    link = 0
    for item in range(count):
        share = (1.0 - 2 * link) / count
        u, v, w = _get(work, a + VECTOR * item)
        x, y, z = x + u * share, y + v * share, z + w * share
        link ^= links[first + trailing_zeros(item + 1)]
    _put(work, to, x, y, z)


@_inlined
def _rows(work: Any, a: int, b: int, count: int, angles: Any, first: int) -> None:
    columns = _get(work, a), _get(work, a + 3), _get(work, a + 6)
    for row in range(count):
        cos, sin = angles[first + 2 * row], angles[first + 2 * row + 1]
        x, y, z = _get(work, b + VECTOR * row)
        x, y, z = _add_product(_get(work, a + 9), columns, x * cos - y * sin, x * sin + y * cos, z)
        _put(work, b + VECTOR * row, x, y, z)


@_inlined
def _cycled(work: Any, a: int, count: int, factors: Any, first: int) -> Any:
    """The real and imaginary parts of Σ factor·M+ over the rows."""
    real = imag = spread(0.0)
    for row in range(count):
        cos, sin = factors[first + 2 * row], factors[first + 2 * row + 1]
        x, y, _ = _get(work, a + VECTOR * row)
        real, imag = real + (x * cos - y * sin), imag + (x * sin + y * cos)
    return real, imag


@_inlined
def _add_rows(sums: Any, to: int, work: Any, a: int, count: int, real: Any, imag: Any) -> None:
    """Add each row's vector to its sum, with a weight that is complex for M+."""
    for at in range(0, VECTOR * count, VECTOR):
        x, y, z = _get(work, a + at)
        u, v, w = _get(sums, to + at)
        _put(sums, to + at, u + real * x - imag * y, v + imag * x + real * y, w + real * z)


def _run(
    operations: Any,
    links: Any,
    angles: Any,
    rotations: Any,
    factors: Any,
    shapes: Any,
    squarings: Any,
    intervals: Any,
    groups: tuple[int, int, int],
    spins: Any,
    noise: Any,
    weights: Any,
    workspace: Any,
    signals: Any,
    row_sums: Any,
) -> None:
    """Run the program on some groups of spins, one group to a set of lanes.

    Args:
        operations, links, angles: The program.
        rotations: For ROWS, a cosine and sine for each stage and row.
        factors: For READ, the real and imaginary factor of each reading and row.
        shapes: For each shape of segment, its fixed angle, the angle that scales with the drive,
            its length, length/T1 and length/T2.
        squarings: For each shape, enough to bring the norm of its generator down to 1.
        intervals: For each free interval, its duration, its span, and the decay of z and of M+.
        groups: The groups at which to start and stop, and how many make one line of what follows.
        spins: Lines of offsets, fast offsets and drives.
        noise: For each interval, a line of the radians that noise adds. It may be empty.
        weights: For ``row_sums``, the real parts and then the imaginary ones: a line for each
            reading, or one for all.
        workspace: Scratch memory.
        signals: Gains the cycled signal: a line of real parts for each reading, then the imaginary.
        row_sums: Gains the weighted vector of each reading and row, lane by lane. It may be empty.
    """
    work, spin, kicks, out = pointer(workspace), pointer(spins), pointer(noise), pointer(signals)
    start, stop, line = groups
    signal_half, weight_half = len(signals) // (2 * WIDTH), len(weights) // (2 * WIDTH)
    for group in range(start, stop):
        offset, fast = load(spin, group), load(spin, line + group)
        drive = load(spin, 2 * line + group)
        for n in range(len(operations)):
            op, to, a, b = operations[n, 0], operations[n, 1], operations[n, 2], operations[n, 3]
            i, j, k = operations[n, 4], operations[n, 5], operations[n, 6]
            if op == Op.MERGE:
                _merge(work, to, a, b, i, pointer(links), j, k)
            elif op == Op.ROWS:
                _rows(work, a, b, j, pointer(rotations), 2 * i * j)
            elif op == Op.FREE:
                phase = offset * intervals[i, 0] + fast * intervals[i, 1]
                if len(noise):
                    phase = phase + load(kicks, i * line + group) * (0.5 / math.pi)
                cos, sin = _cos_sin(phase)
                _precess(work, to, a, cos * intervals[i, 3], sin * intervals[i, 3], intervals[i, 2])
            elif op == Op.READ:
                at = i * line + group
                real, imag = _cycled(work, a, j, pointer(factors), 2 * i * j)
                store(out, at, load(out, at) + real)
                store(out, signal_half + at, load(out, signal_half + at) + imag)
                if len(row_sums):
                    at, weight = at if weight_half > line else group, pointer(weights)
                    real, imag = load(weight, at), load(weight, weight_half + at)
                    _add_rows(pointer(row_sums), VECTOR * i * j, work, a, j, real, imag)
            elif op == Op.PULSE:
                angle = drive * shapes[i, 1] + shapes[i, 0]
                precession = offset * (2 * math.pi * shapes[i, 2])
                _pulse(work, to, angle, precession, shapes[i, 3], shapes[i, 4], squarings[i])
            elif op == Op.ROTATE:
                _rotate(work, to, a, spread(angles[i, 0]), spread(angles[i, 1]))
            elif op == Op.SUM:
                _sum(work, to, a, i, pointer(links), j)
            elif op == Op.MIX:
                for at in range(PROPAGATOR):
                    store(work, to + at, (load(work, a + at) + load(work, b + at) * i) * 0.5)
            elif op == Op.KEEP:
                for at in range(j):
                    store(work, to + at, load(work, a + at) * (i >> at & 1))
            elif op == Op.START:
                for at in range(VECTOR * i):
                    store(work, to + at, spread(at % VECTOR == 2))
            else:
                for at in range(PROPAGATOR):
                    store(work, to + at, spread(at % 4 == 0))


def _array(kind: Any, dimensions: int, *, readonly: bool = True) -> Any:
    return types.Array(kind, dimensions, "C", readonly=readonly)


_LINES, _TABLE = _array(types.float64, 1), _array(types.float64, 2)
_WHOLE, _MEMORY = _array(types.int64, 1), _array(types.float64, 1, readonly=False)
_CODE = _array(types.int64, 2), _WHOLE, _TABLE, _LINES, _LINES
_INPUTS = _TABLE, _WHOLE, _TABLE, types.UniTuple(types.int64, 3), _LINES, _LINES, _LINES

_run.__qualname__ += f"_{WIDTH}"  # Numba names its cache after this
run = compile_cached(_run, types.void(*_CODE, *_INPUTS, _MEMORY, _MEMORY, _MEMORY))
