"""From a measurement to a time constant: find the rows and the times, reduce, combine and fit."""
