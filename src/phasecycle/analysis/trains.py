"""Echo trains."""

from phasecycle.fitting.trains import Echoes, fit_trains, several_spacings

__all__ = ["ONE_SPACING", "Echoes", "fit_trains", "several_spacings"]

ONE_SPACING = (
    "along one echo train, the signal lost at each pulse cannot be told from decay, so this T2 "
    "may be too short. Record trains at two or more spacings and fit them together (--joint)."
)
