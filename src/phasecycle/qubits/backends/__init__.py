"""An experiment as circuits for Qiskit or Cirq, and the jobs that run them."""
