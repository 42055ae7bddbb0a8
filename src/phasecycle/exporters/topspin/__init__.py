"""Pulse programs for Bruker's TopSpin: a swept last echo, or a whole train in one FID."""
