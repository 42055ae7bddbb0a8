"""Which SDK an object belongs to, found without importing either."""

import importlib
from types import ModuleType
from typing import Any, Literal

from phasecycle.errors import InputError, import_extra

Sdk = Literal["qiskit", "cirq"]


def sdk_of(thing: Any) -> Sdk | None:
    """The SDK whose classes ``thing`` derives from, or that it names."""
    homes = {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}
    if isinstance(thing, str):
        homes = {thing.lower()}
    if homes & {"qiskit", "qiskit_ibm_runtime"}:
        return "qiskit"
    return "cirq" if "cirq" in homes else None


def require_sdk(backend: Any) -> Sdk:
    """The SDK of ``backend``, which is then known to be installed."""
    if (sdk := sdk_of(backend)) is None:
        raise InputError(
            f"{backend!r:.60} is no backend. Give a Qiskit backend, target or SamplerV2, a Cirq "
            'sampler, or "qiskit" or "cirq" for circuits that suit no device in particular.'
        )
    import_sdk(sdk)
    return sdk


def import_sdk(sdk: Sdk) -> ModuleType:
    """Import an SDK, or say how to install it."""
    return import_extra(sdk, extra=sdk, purpose=f"working with {sdk.title()} circuits")


def circuit_adapter(sdk: Sdk) -> Any:
    """The module that builds and runs an experiment's circuits in an SDK."""
    return importlib.import_module(f"phasecycle.qubits.backends.{sdk}_circuits")
