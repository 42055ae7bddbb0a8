"""Spectra against the pulse spacing: which dips are true, and which the pulses have made."""
