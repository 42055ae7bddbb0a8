"""A small engine for a sensor spin under an AC field and coupled nuclei. See ``run``."""
