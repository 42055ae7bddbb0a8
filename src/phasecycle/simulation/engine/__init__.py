"""The compiled loop that moves spins, and the programs that it runs."""
