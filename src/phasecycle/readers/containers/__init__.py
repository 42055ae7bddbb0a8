"""Formats built on HDF5, which may hold plain arrays or the data set of a known program."""
