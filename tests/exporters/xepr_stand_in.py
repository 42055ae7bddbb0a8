"""A stand-in for XeprAPI, with only the calls that public programs make.

Compiling and selecting follow PyEPR (Bruker_tools.run_general and XeprAPI_link), running follows
esrpoise (xepr_link), and saving follows PyEPR. Programs are run by our own interpreter.
"""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from exporters import pulsespel_interpreter
from exporters.instruments import save_bes3t
from exporters.shots import signals

SETTINGS = ("ReplaceMode", "PCycleOn", "FTAcqModeSlct", "PlsSPELEXPSlct", "PlsSPELLISTSlct")
TEXTS = ("PlsSPELGlbTxt", "PlsSPELPrgTxt", "PlsSPELVerbMsg", "NbScansDone")


class Parameter:
    def __init__(self, xepr, name):
        self.xepr, self.name = xepr, name

    @property
    def value(self):
        return self.xepr.values[self.name]

    @value.setter
    def value(self, value):
        self.xepr.set(self.name, value)


class Xepr:
    """``faults`` maps the name of a program to what goes wrong with it."""

    def __init__(self, experiment, faults=None):
        self.experiment, self.faults, self.ran = experiment, faults or {}, []
        self.values = dict.fromkeys(SETTINGS + TEXTS, "")
        self.buffer = self.variables = self.program = self.title = self.data = None
        self.XeprCmds = SimpleNamespace(
            aqPgSelectBuf=lambda number: setattr(self, "buffer", number),
            aqPgShowDef=lambda: None,
            aqExpSelect=lambda viewport, name: None,
            vpSave=self.save,
        )

    def XeprExperiment(self):
        return self

    def aqGetExpName(self):
        return "Experiment"

    def getParam(self, name):
        return Parameter(self, name.rpartition(".")[2])

    __getitem__ = getParam

    def set(self, name, value):
        if name == "PlsSPELCmd":
            self.compile(value)
        elif name != "PlsSPELEXPSlct" or value == self.title:
            assert name in self.values
            self.values[name] = value

    def compile(self, command):
        assert (self.buffer, command) in ((1, 3), (2, 7))
        if command == 3:
            self.variables = self.values["PlsSPELGlbTxt"]
            assert "%" not in self.variables
            self.values["PlsSPELVerbMsg"] = "The variable values are set up"
            return
        text = self.values["PlsSPELPrgTxt"]
        *_, (_, title, _, _) = pulsespel_interpreter.blocks(text)
        messages = {"error": "Syntax error in line 12", "silence": self.values["PlsSPELVerbMsg"]}
        fault = self.faults.get(title)
        self.values["PlsSPELVerbMsg"] = messages.get(fault, "Second pass ended")
        if fault not in ("error", "silence", "stale"):
            self.program, self.title = text, title

    def aqExpRunAndWait(self):
        assert self.values["FTAcqModeSlct"] == "Run from PulseSPEL"
        chosen = {
            "experiment": self.values["PlsSPELEXPSlct"],
            "cycle": self.values["PlsSPELLISTSlct"],
        }
        run = pulsespel_interpreter.run(self.variables, self.program, **chosen)
        trace = [signals(shots, self.experiment).sum() for shots in run.shots.values()]
        self.data = list(run.axis.values()), np.array(trace)
        self.values["NbScansDone"] = run.variables["n"] - (self.faults.get(self.title) == "abort")
        self.ran.append(self.title)

    def save(self, viewport, title, path):
        assert viewport == "Current Primary"
        if self.faults.get(self.title) != "unsaved":
            save_bes3t(Path(path), *self.data)
