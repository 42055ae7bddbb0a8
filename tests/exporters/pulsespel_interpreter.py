"""A strict PulseSPEL interpreter for the constructs of real programs. Any other line is an error.

It shares no code with the writer. Pulses do not move the clock; delays do.
"""

import operator
import re
from collections import defaultdict
from dataclasses import dataclass, field

from exporters.shots import Shot

CHANNELS = {"+x": 0.0, "+y": 90.0, "-x": 180.0, "-y": 270.0}
CHANNELS |= {f"{name[0]}<{name[1]}>": phase for name, phase in CHANNELS.items()}
DETECTORS = {"+a": 1, "-a": -1, "+b": -1j, "-b": 1j}  # the real part of this times a + ib
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.floordiv}
NUMBER = r"(?:[12]?\d|3[01])"
VARIABLE = rf"(?:[dp]{NUMBER}|aa{NUMBER}|pg|d[xy]|s[xy]|srtu?|[a-z])"
ASSIGNMENT = re.compile(rf"({VARIABLE}) *= *({VARIABLE}|\d+)(?: *([-+*/]) *({VARIABLE}|\d+))?")


def statements(text):
    assert text.isascii()
    lines = (" ".join(line.partition(";")[0].split()) for line in text.splitlines())
    return [line for line in lines if line]


def blocks(text):
    """(kind, quoted name, options, lines) of each begin ... end block."""
    lines = iter(statements(text))
    for line in lines:
        opening = re.fullmatch(r'begin (\w+)(?: "([^"]*)")?(?: \[([A-Z ]+)\])?', line)
        assert opening, line
        body = []
        while (line := next(lines)) != f"end {opening[1]}":
            body.append(line)
        yield *opening.groups(), body


def nest(lines, counter=None):
    """Statements, with each loop as (kind, counter, first, last, body)."""
    body = []
    for line in lines:
        if line == f"next {counter}":
            return body
        loop = re.fullmatch(r"(for|sweep|shot) ([a-z]) ?= ?(\w+) to (\w+)", line)
        body.append((*loop.groups(), nest(lines, loop[2])) if loop else line)
    assert counter is None
    return body


@dataclass
class Run:
    """For each x (from 0): its shots, one for each step of the cycle, and its axis value."""

    variables: dict
    lists: dict = field(default_factory=dict)
    shots: dict = field(default_factory=lambda: defaultdict(list))
    axis: dict = field(default_factory=dict)

    def value(self, term):
        return int(term) if term.isdigit() else self.variables[term]

    def assign(self, line):
        match = ASSIGNMENT.fullmatch(line)
        assert match, line
        name, left, sign, right = match.groups()
        value = self.value(left)
        self.variables[name] = OPERATORS[sign](value, self.value(right)) if sign else value

    def execute(self, body):
        for item in body:
            if isinstance(item, str):
                if not re.fullmatch(r"(totscans|scansdone) ?\([a-z]\)", item):
                    self.assign(item)
            elif item[0] == "shot":
                self.shoot(item[-1])
            else:
                _, counter, first, last, inner = item
                for count in range(self.value(first), self.value(last) + 1):
                    self.variables[counter] = count
                    self.execute(inner)

    def shoot(self, lines):
        clock, starts, names, sources = 0, [], [], []
        *train, last = lines
        assert last == "acq [sg1]"
        for line in train:
            if pulse := re.fullmatch(rf"(p{NUMBER}) \[(\S+)\]", line):
                assert not starts or clock >= starts[-1] + self.variables[names[-1]], "overlap"
                starts.append(clock)
                names.append(pulse[1])
                sources.append(self.lists.get(pulse[2]) or [CHANNELS[pulse[2]]])
            else:
                assert re.fullmatch(f"d{NUMBER}", line), line
                assert self.variables[line] >= 0
                clock += self.variables[line]
        x = self.variables["x"] - 1
        assert 0 <= x < self.variables["sx"]
        self.axis[x] = self.variables["dx"]
        lengths = [self.variables[name] for name in names]
        timing = (
            tuple(start * 1e-9 for start in starts),
            tuple(length * 1e-9 for length in lengths),
            tuple(180 * length / self.variables["p1"] for length in lengths),
        )
        for step in range(max(map(len, self.lists.values()))):
            real, imag = (self.lists[n][step % len(self.lists[n])] for n in ("asg1", "bsg1"))
            assert imag == -1j * real, "the detectors conjugate the signal"
            phases = tuple(source[step % len(source)] for source in sources)
            self.shots[x].append(Shot(*timing, phases, clock * 1e-9, real))


def run(definitions, program, *, experiment=None, cycle=None, **overrides):
    """Run the named (or only) experiment under the named (or only) phase cycle."""
    state = Run({"srtu": 1})
    ((kind, _, _, lines),) = blocks(definitions)
    assert kind == "defs"
    for line in lines:
        state.assign(line)
    sizes, chosen = {}, []
    for kind, name, options, lines in blocks(program):
        if kind == "defs":
            for line in lines:
                number, x, y = re.fullmatch(r"dim(\d*) s\[(\d+)(?:,(\d+))?\]", line).groups()
                sizes[f"exp{number}"] = {"sx": int(x), "sy": int(y or 1)}
        elif re.fullmatch(r"lists\d*", kind):
            for key, *entries in map(str.split, lines if cycle in (None, name) else []):
                assert re.fullmatch(r"ph\d+|[ab]sg1", key)
                state.lists[key] = [(CHANNELS if "ph" in key else DETECTORS)[e] for e in entries]
        elif re.fullmatch(r"awg\d+", kind):
            start, end, phase, amplitude, shape = map(str.split, lines)
            assert start == end == shape == ["0"] * len(phase) and len(amplitude) == len(phase)
            assert len({state.value(term) for term in amplitude}) == 1
            state.lists[kind] = list(map(float, phase))
        else:
            assert re.fullmatch(r"exp\d*", kind)
            if experiment in (None, name):
                assert options == "INTG QUAD"
                chosen.append((kind, lines))
    ((kind, lines),) = chosen
    state.variables |= sizes[kind] | overrides
    state.execute(nest(iter(lines)))
    return state
