"""The fit models. A new one is a subclass of ``Model`` in a module here, and a line in MODELS."""

from phasecycle.errors import choose
from phasecycle.fitting.models import biexp, detuned, gaussian, modulated, mono, revivals, stretched
from phasecycle.fitting.models.base import Model

MODELS: dict[str, type[Model]] = {
    "mono": mono.Mono,
    "stretched": stretched.Stretched,
    "biexp": biexp.Biexponential,
    "gaussian": gaussian.Gaussian,
    "detuned": detuned.Detuned,
    "modulated": modulated.Modulated,
    "revivals": revivals.Revivals,
}
_ALIASES = {
    "mono-exponential": "mono",
    "exponential": "mono",
    "stretched-exponential": "stretched",
    "bi-exponential": "biexp",
    "ramsey": "detuned",
    "eseem": "modulated",
}


def model_name(model: str) -> str:
    """The registered name for what a user typed."""
    return choose("model", model, MODELS, _ALIASES)
