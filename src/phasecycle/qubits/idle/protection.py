"""Protect the idle time of a circuit with phase-cycled decoupling."""

import importlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError, some
from phasecycle.messages import CodedWarning
from phasecycle.qubits.backends.jobs import DEFAULT_SHOTS
from phasecycle.qubits.backends.sdks import Sdk, import_sdk, sdk_of
from phasecycle.qubits.counts.shots import share_shots
from phasecycle.qubits.idle.results import (
    ProtectedResult,
    check_parities,
    mean_of_counts,
    mean_of_expectations,
)
from phasecycle.qubits.idle.windows import Filling, filling_warnings, idle_settings

DEFAULT_ROWS = 64


@dataclass(frozen=True, eq=False)
class ProtectedCircuit:
    """A circuit with decoupling in its idle windows, and the variants that cycle its phases.

    Attributes:
        rows: The number of variants.
        windows: How many windows were filled.
        skipped_windows: How many had no room, or were shorter than ``min_window``.
        warnings: Says so if pulses share a column of the cycle, or if nothing was filled.
    """

    rows: int
    windows: int
    skipped_windows: int
    warnings: tuple[CodedWarning, ...]
    _filling: Filling = field(repr=False)
    _sdk: Sdk = field(repr=False)
    _backend: Any = field(repr=False)

    @property
    def circuit(self) -> Any:
        """One circuit for all the variants, with the pulses' phases as parameters."""
        return self._filling.circuit

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of those parameters."""
        return self._filling.parameters

    @property
    def values(self) -> Floats:
        """Their values in each variant, shape (rows, parameters)."""
        return frozen(self._filling.values)

    def variants(self) -> list[Any]:
        """Each variant as a circuit of its own."""
        return [_adapter(self._sdk).bind(self._filling, row) for row in range(self.rows)]

    def run(
        self, sampler: Any = None, *, shots: int = DEFAULT_SHOTS, observables: Any = ()
    ) -> ProtectedResult:
        """Run the variants and combine them.

        Args:
            sampler: A sampler, a Qiskit ``EstimatorV2``, or a function of (circuit, shots) that
                returns counts or expectation values. The default is the backend.
            shots: The budget, shared equally among the variants.
            observables: For counts, strings such as ``"ZIZ"`` with a letter for each bit of an
                outcome. For an estimator, any that it takes.
        """
        adapter, wanted = _adapter(self._sdk), _as_list(observables)
        runner = self._backend if sampler is None else sampler
        each, warnings = share_shots(shots, self.rows)
        if sdk_of(runner) is None and callable(runner):
            return self._combine([runner(v, each) for v in self.variants()], wanted, warnings)
        if adapter.is_estimator(runner):
            if not wanted:
                raise InputError("an estimator needs something to estimate. Give observables.")
            return self._combine(adapter.run(self._filling, runner, each, wanted), [], warnings)
        if not self._filling.bits:
            raise InputError("the circuit measures nothing. Add measurements, or use an estimator.")
        check_parities(wanted, self._filling.bits)
        return self._combine(adapter.run(self._filling, runner, each, wanted), wanted, warnings)

    def combine(self, results: Any, *, observables: Any = ()) -> ProtectedResult:
        """Average what a sampler or estimator returned, or a list of each variant's results.

        A variant's result is a dict of counts, or one or more expectation values.
        """
        return self._combine(results, _as_list(observables), ())

    def _combine(
        self, results: Any, observables: list[Any], warnings: tuple[CodedWarning, ...]
    ) -> ProtectedResult:
        variants = list(self._each_variant(results))
        if len(variants) != self.rows:
            raise InputError(
                f"there are results for {len(variants)} rows, and the cycle has {self.rows}. It "
                "cancels nothing unless it is whole: give one result for each variant."
            )
        warnings = self.warnings + warnings
        if isinstance(variants[0], Mapping):
            return mean_of_counts(variants, self._filling.bits, observables, warnings)
        if observables:
            raise InputError("these results are expectation values already. Leave observables out.")
        return mean_of_expectations(variants, warnings)

    def _each_variant(self, results: Any) -> Iterator[Any]:
        for result in results if isinstance(results, list | tuple | np.ndarray) else [results]:
            if isinstance(result, Mapping | str) or sdk_of(result) != self._sdk:
                yield result
            else:
                yield from _adapter(self._sdk).outcomes(result, self._filling)


def protect_idle(
    circuit: Any,
    backend: Any = None,
    *,
    sequence: str = "xx",
    pulses: int | None = None,
    max_rows: int = DEFAULT_ROWS,
    min_window: str | float | None = None,
    durations: Mapping[Any, Any] | None = None,
) -> ProtectedCircuit:
    """Fill a circuit's idle windows with a decoupling sequence, and cycle its phases.

    Args:
        circuit: A Qiskit circuit that is transpiled for ``backend``, or a Cirq circuit.
        backend: A Qiskit backend, target or primitive, or a Cirq sampler or device.
        sequence: xx, xpxm (X then −X), cp, cpmg, udd, xy4, xy8 or xy16.
        pulses: An even number of pulses for each window. The default is the fewest.
        max_rows: The most variants. 1 gives plain decoupling with no cycle.
        min_window: Leave windows shorter than this empty, as in ``"200 ns"`` or ``2e-7``.
        durations: For Cirq, how long gates take, keyed by their number of qubits or by gate.

    Returns:
        The circuit with its pulses, and its variants, to run and combine.

    Examples:
        >>> import cirq
        >>> q = cirq.LineQubit(0)
        >>> memory = cirq.Circuit(cirq.H(q), cirq.wait(q, micros=2), cirq.H(q), cirq.measure(q))
        >>> protect_idle(memory, durations={1: 25e-9}).rows
        4
    """
    settings = idle_settings(sequence, pulses, max_rows, min_window)
    if (sdk := sdk_of(circuit)) is None or isinstance(circuit, str):
        raise InputError(f"a {type(circuit).__name__} is no circuit. Give one of Qiskit or Cirq.")
    if sdk_of(backend) != sdk and not (backend is None and sdk == "cirq"):
        raise InputError(f"a {sdk.title()} circuit needs a {sdk.title()} backend. Give one.")
    if names := _adapter(sdk).unbound(circuit):
        raise InputError(f"the circuit has unbound parameters ({some(names)}). Bind them first.")
    filling = _adapter(sdk).fill(circuit, backend, settings, durations)
    warnings = filling_warnings(filling, settings)
    rows = len(filling.values)
    return ProtectedCircuit(rows, filling.windows, filling.skipped, warnings, filling, sdk, backend)


def run_protected(
    circuit: Any,
    backend: Any,
    *,
    shots: int = DEFAULT_SHOTS,
    observables: Any = (),
    sequence: str = "xx",
    pulses: int | None = None,
    max_rows: int = DEFAULT_ROWS,
    min_window: str | float | None = None,
    durations: Mapping[Any, Any] | None = None,
) -> ProtectedResult:
    """Protect a circuit, run it and combine it in one call.

    See ``protect_idle`` and ``ProtectedCircuit.run`` for the arguments.

    Returns:
        The mean over the variants: outcomes, and an expectation value for each observable.

    Examples:
        >>> import cirq
        >>> q = cirq.LineQubit(0)
        >>> memory = cirq.Circuit(cirq.H(q), cirq.wait(q, micros=2), cirq.H(q), cirq.measure(q))
        >>> run_protected(memory, cirq.Simulator(), shots=64, durations={1: 25e-9}).counts
        {'0': 64}
    """
    protected = protect_idle(
        circuit,
        backend,
        sequence=sequence,
        pulses=pulses,
        max_rows=max_rows,
        min_window=min_window,
        durations=durations,
    )
    return protected.run(shots=shots, observables=observables)


def idle_pass(
    backend: Any,
    *,
    sequence: str = "xx",
    pulses: int | None = None,
    max_rows: int = DEFAULT_ROWS,
    min_window: str | float | None = None,
    row: int | None = None,
) -> Any:
    """A Qiskit transpiler pass that does what ``protect_idle`` does. Run it last.

    Returns:
        A pass that gives variant ``row``, or by default a circuit with the phases as parameters.
        It sets the properties ``idle_values`` (those parameters' values, as a PUB takes them),
        ``idle_rows`` and ``idle_warnings``.

    Examples:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> from qiskit.transpiler import PassManager
        >>> last_stage = PassManager([idle_pass(GenericBackendV2(2), sequence="xy4", max_rows=1)])
    """
    settings = idle_settings(sequence, pulses, max_rows, min_window)
    return _adapter("qiskit").IdlePass(backend, settings, row)


def _adapter(sdk: Sdk) -> Any:
    import_sdk(sdk)
    return importlib.import_module(f"phasecycle.qubits.idle.{sdk}_idle")


def _as_list(observables: Any) -> list[Any]:
    several = isinstance(observables, Sequence) and not isinstance(observables, str)
    return list(observables) if several else [observables]
