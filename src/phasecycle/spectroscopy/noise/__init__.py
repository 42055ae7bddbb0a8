"""The spectrum of the dephasing noise, from decays under several numbers of pulses."""
