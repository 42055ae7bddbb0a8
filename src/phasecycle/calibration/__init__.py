"""The pulses and the line, measured from the instrument's own traces."""
