"""What decoupling says about the surroundings of a spin: noise spectra and sensing."""
