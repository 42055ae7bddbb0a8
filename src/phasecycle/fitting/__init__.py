"""Fitting decays and power laws. Nothing here knows of cycles or draws."""
