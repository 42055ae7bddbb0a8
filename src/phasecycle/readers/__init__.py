"""Readers of measured data: a module for each format, which ``recognition`` chooses among."""
