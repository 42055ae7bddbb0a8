"""Outcomes of single-shot readout: their files, and the means that they estimate."""
