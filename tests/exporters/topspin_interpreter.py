"""A strict TopSpin interpreter for the constructs of real programs. Any other line is an error.

It shares no code with the writer. Pulses take time, ``go`` waits DE before it acquires, and each
scan steps every phase program.
"""

import re
from collections import defaultdict

import numpy as np
from exporters.shots import Shot

UNITS = {"u": 1e-6, "m": 1e-3, "s": 1.0, "": 1.0}
LITERAL = r"(\d+(?:\.\d+)?)([ums]?)"
DIRECTIVES = ("#include <Avance.incl>", "#include <De.incl>", "baseopt_echo")


def literal(text):
    number, unit = re.fullmatch(LITERAL, text).groups()
    return float(number) * UNITS[unit]


def phase_programs(lines):
    programs, divisors = {}, {}
    for line in lines:
        if opening := re.fullmatch(r"ph(\d+) ?= ?(?:\((\d+)\))?([\d ]+)", line):
            number, divisor, line = int(opening[1]), int(opening[2] or 4), opening[3]
            assert number <= 31 and number not in programs and divisor <= 65536
            assert number != 31 or divisor == 4, "the receiver takes quadrants"
            programs[number], divisors[number] = [], divisor
        programs[number] += [360 * int(entry) / divisor for entry in line.split()]
    return programs, divisors


class Console:
    """Runs a program. ``slots`` then holds the shots that were added into each FID.

    With explicit acquisition a shot is read at its first sample, and ``opened`` holds, for each
    FID, the spans in which the receiver is open, counted from that sample.
    """

    def __init__(self, text, *, vdlist="", ns=None, **parameters):
        # The C preprocessor sees the comments too.
        assert text.isascii() and not re.search(r"/\*|\\$|\?\?|^;\$", text, re.MULTILINE)
        lines = [line.partition(";")[0].strip() for line in text.splitlines()]
        lines = [line for line in lines if line and line not in DIRECTIVES]
        begin, end = lines.index("1 ze"), lines.index("exit")
        self.programs, self.divisors = phase_programs(lines[end + 1 :])
        self.ns = ns or max(map(len, self.programs.values()))
        self.values = {"de": 6.5e-6, "d1": 1.0} | parameters
        self.lists, self.declared = {}, set()
        for line in lines[:begin]:
            if listed := re.fullmatch(r"define list<delay> (\w+) ?= ?<\$VDLIST>", line):
                self.lists[listed[1]] = [literal(entry) for entry in vdlist.split()]
            elif delay := re.fullmatch(r"define delay ([A-Za-z]\w{0,10})", line):
                self.declared.add(delay[1])
            else:
                self.relate(line)
        assert self.declared <= self.values.keys()
        self.slots, self.scans, self.opened = [], [], []
        self.run(lines[begin:end])

    def relate(self, line):
        name, formula = re.fullmatch(r'"(\w+)=([-+*/.\w\[\]]+)"', line).groups()
        assert name in self.declared or re.fullmatch(r"[dpl]\d+|acqt0", name)
        total = 0.0
        for sign, term in re.findall(r"([-+]?)([^-+]+)", formula):
            value = 1.0
            for operation, factor in re.findall(r"([*/]?)([^*/]+)", term):
                value *= self.value(factor) ** (-1 if operation == "/" else 1)
            total += -value if sign == "-" else value
        self.values[name] = total

    def value(self, term):
        if entry := re.fullmatch(r"(\w+)\[(l\d+)\]", term):
            return self.lists[entry[1]][round(self.values[entry[2]])]
        return self.values[term] if term[0].isalpha() else literal(term)

    def run(self, body):
        labelled = [re.fullmatch(r"(?:(\d+) )?(.*)", line).groups() for line in body]
        labels = {label: at for at, (label, _) in enumerate(labelled) if label}
        body, passes, at = [line for _, line in labelled], defaultdict(int), 0
        while at < len(body):
            line, at = body[at], at + 1
            if line == "ze":
                self.scans = []
            elif line.startswith('"'):
                self.relate(line)
            elif test := re.fullmatch(r'if "(l\d+) == (\d+)"', line):
                assert body[at] == "{"
                at = at + 1 if self.values[test[1]] == int(test[2]) else body.index("}", at)
            elif loop := re.fullmatch(r"lo to (\d+) times (\w+)", line):
                passes[at] = (passes[at] + 1) % round(self.value(loop[2]))
                at = labels[loop[1]] if passes[at] else at
            elif go := re.fullmatch(r"go=(\d+) ph31", line):
                self.acquire(body[labels[go[1]] : at - 1])
            elif line == "ACQ_START(ph30,ph31)":
                assert self.programs[30] == [0]
                end = next(k for k in range(at, len(body)) if body[k].startswith("rcyc="))
                assert body[labels[body[end][5:]] : at - 1] == ["d1"]
                self.sample(unrolled(labelled[at:end]))
                at = end + 1
            elif line != "}" and not re.fullmatch(r"p\d+ ph\d+", line):
                self.wait(*line.split(" ", 1))

    def wait(self, delay, action=None):
        assert self.value(delay) > 0, f"{delay} is not positive"
        if action in ("wr #0", "wr #0 if #0", "wr #0 if #0 zd"):
            self.slots.append(self.scans)
            self.scans = [] if action.endswith("zd") else self.scans
        elif counter := re.fullmatch(r"iu(\d+)", action or ""):
            self.values[f"l{counter[1]}"] += 1
        elif step := re.fullmatch(r"ip(\d+)(?:\*(\d+))?", action or ""):
            shift = int(step[2] or 1) * 360 / self.divisors[int(step[1])]
            self.programs[int(step[1])] = [phase + shift for phase in self.programs[int(step[1])]]
        else:
            assert action in (None, "pl1:f1"), action

    def acquire(self, scan):
        assert scan[0] == "d1"
        pulses, _, clock = self.play(scan[1:])
        self.add_scans(pulses, clock + self.values["de"])

    def sample(self, scan):
        pulses, actions, clock = self.play(scan)
        (start,) = actions.pop("START_NEXT_SCAN")
        first_blanked, *shut = actions.pop("REC_BLK")
        spans = np.column_stack([actions.pop("REC_UNBLK"), shut])
        assert not actions and first_blanked < pulses[0][0]
        assert clock - start >= self.values["aq"] * (1 - 1e-9), "the scan ends before its FID"
        for begin, length, _ in pulses:
            assert np.all((spans[:, 1] < begin) | (spans[:, 0] > begin + length)), "open at a pulse"
        self.opened.append(spans - start)
        self.add_scans(pulses, start)

    def play(self, lines):
        """Each pulse's start, length and phase program; when each action occurs; and the end."""
        clock, pulses, actions = 0.0, [], defaultdict(list)
        for line in lines:
            length, _, action = line.partition(" ")
            assert self.value(length) > 0, f"{length} is not positive"
            if pulse := re.fullmatch(r"p\d+ ph(\d+)", line):
                pulses.append((clock, self.value(length), self.programs[int(pulse[1])]))
            elif action:
                actions[action].append(clock)
            clock += self.value(length)
        return pulses, actions, clock

    def add_scans(self, pulses, read):
        starts, lengths, programs = zip(*pulses, strict=True)
        flips = tuple(round(90 * length / self.values["p1"], 9) for length in lengths)
        for step in range(self.ns):
            *phases, receiver = (ph[step % len(ph)] for ph in (*programs, self.programs[31]))
            factor = np.exp(-1j * np.radians(receiver))
            self.scans.append(Shot(starts, lengths, flips, tuple(phases), read, factor))


def unrolled(labelled):
    """The lines of a scan, with its loops written out."""
    lines, labels = [], {}
    for label, line in labelled:
        labels[label] = len(lines)
        if loop := re.fullmatch(r"lo to (\d+) times (\d+)", line):
            lines += lines[labels[loop[1]] :] * (int(loop[2]) - 1)
        else:
            lines.append(line)
    return lines
