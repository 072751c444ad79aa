"""The IEEE 33-bus feeder (Baran and Wu 1989), with the figures of MATPOWER's ``case33bw``."""

from typing import NamedTuple

VOLTS = 12_660.0


class Line(NamedTuple):
    """A line in ohms, and the load at its far end in kW and kvar. Bus 1 is the substation."""

    start: int
    end: int
    resistance: float
    reactance: float
    active_load: float
    reactive_load: float


LINES = (
    Line(1, 2, 0.0922, 0.0470, 100, 60),
    Line(2, 3, 0.4930, 0.2511, 90, 40),
    Line(3, 4, 0.3660, 0.1864, 120, 80),
    Line(4, 5, 0.3811, 0.1941, 60, 30),
    Line(5, 6, 0.8190, 0.7070, 60, 20),
    Line(6, 7, 0.1872, 0.6188, 200, 100),
    Line(7, 8, 0.7114, 0.2351, 200, 100),
    Line(8, 9, 1.0300, 0.7400, 60, 20),
    Line(9, 10, 1.0440, 0.7400, 60, 20),
    Line(10, 11, 0.1966, 0.0650, 45, 30),
    Line(11, 12, 0.3744, 0.1238, 60, 35),
    Line(12, 13, 1.4680, 1.1550, 60, 35),
    Line(13, 14, 0.5416, 0.7129, 120, 80),
    Line(14, 15, 0.5910, 0.5260, 60, 10),
    Line(15, 16, 0.7463, 0.5450, 60, 20),
    Line(16, 17, 1.2890, 1.7210, 60, 20),
    Line(17, 18, 0.7320, 0.5740, 90, 40),
    Line(2, 19, 0.1640, 0.1565, 90, 40),
    Line(19, 20, 1.5042, 1.3554, 90, 40),
    Line(20, 21, 0.4095, 0.4784, 90, 40),
    Line(21, 22, 0.7089, 0.9373, 90, 40),
    Line(3, 23, 0.4512, 0.3083, 90, 50),
    Line(23, 24, 0.8980, 0.7091, 420, 200),
    Line(24, 25, 0.8960, 0.7011, 420, 200),
    Line(6, 26, 0.2030, 0.1034, 60, 25),
    Line(26, 27, 0.2842, 0.1447, 60, 25),
    Line(27, 28, 1.0590, 0.9337, 60, 20),
    Line(28, 29, 0.8042, 0.7006, 120, 70),
    Line(29, 30, 0.5075, 0.2585, 200, 600),
    Line(30, 31, 0.9744, 0.9630, 150, 70),
    Line(31, 32, 0.3105, 0.3619, 210, 100),
    Line(32, 33, 0.3410, 0.5302, 60, 40),
)


def path_to(bus: int) -> list[Line]:
    """The lines from the substation to a bus."""
    if bus == 1:
        return []
    line = LINES[bus - 2]
    return [*path_to(line.start), line]
