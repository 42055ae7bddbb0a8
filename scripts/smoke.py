"""Run the demo, every verb's help and each optional package once, in the current folder.

`run.py lowest` runs this on the lowest versions that pyproject.toml declares.
"""

import contextlib
import io

import cirq
import h5py
import numpy as np
import openpyxl
from qiskit.providers.fake_provider import GenericBackendV2

import phasecycle as pc
from phasecycle.cli.main import VERBS, main

for arguments in (["--help"], *([verb, "--help"] for verb in VERBS), ["demo"]):
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            main(arguments)
    except SystemExit as stop:
        if stop.code:
            raise

ion = pc.load_preset("ion").replace(sequence={"pulses": 2})
pc.build_circuits(ion, "cirq", shots=64).run(cirq.Simulator())
pc.build_circuits(ion, GenericBackendV2(2))
ion.save("ion.toml")

time = np.linspace(1, 20, 20)
with h5py.File("decay.h5", "w") as file:
    file["time_us"], file["signal"] = time, np.exp(-time / 5)
book = openpyxl.Workbook()
for line in (("time_us", "signal"), *zip(time, np.exp(-time / 5), strict=True)):
    book.active.append(line)
book.save("decay.xlsx")
for name in ("decay.h5", "decay.xlsx"):
    result = pc.analyze(name)
    assert abs(result.time_constant_s / 5e-6 - 1) < 1e-6, result
    pc.write_report(result, f"{name}.html")
    result.to_dataframe()
print(f"The demo, the help of {len(VERBS)} verbs and the optional packages all ran.")
