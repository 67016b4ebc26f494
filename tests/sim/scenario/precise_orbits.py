"""SP3 files of drawn orbits, flown by heyoka and turned with the Earth by brahe.

`python -m tests.sim.scenario.precise_orbits 4000` prints the manual's figures.
"""

import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import brahe
import numpy as np
from astropy_iers_data import IERS_A_FILE

from sim.scenario import epochs
from sim.scenario.model import Body
from sim.scenario.orbits import catalogue, formats
from sim.scenario.orbits.source import Setting
from tests.sim.scenario import ephemerides
from tests.sim.scenario.ephemerides import J2, J3, START, fly, semi_major_axis

ORBITS = {
    # The ranges of the periapsis's radius and of the eccentricity, and the usual steps.
    "low": ((6.7e6, 7.6e6), (0, 0.02), (10, 30, 60)),
    "navigation": ((2.5e7, 3e7), (0, 0.02), (300, 900)),
    "geosynchronous": ((3.9e7, 4.22e7), (0, 0.08), (300, 900)),
    "sparse": ((6.7e6, 1.2e7), (0, 0.7), (120, 300, 600)),
}


def give_brahe_the_tables():
    provider = brahe.FileEOPProvider.from_standard_file(str(IERS_A_FILE), True, "Hold")
    brahe.set_global_eop_provider_from_file_provider(provider)


def peer_epoch(t):
    return brahe.Epoch(ephemerides.date(t) + "Z")


def fixed(t, state):
    return brahe.state_gcrf_to_itrf(peer_epoch(t), state)


def sp3(satellites, *, kind="dP", frame="IGS20", system="GPS", ahead_s=18):
    """`satellites` has each one's states by their time. The dates are so far ahead of UTC."""

    def date(t):
        x = START + timedelta(seconds=t + ahead_s)
        return f"{x.year} {x.month:2} {x.day:2} {x.hour:2} {x.minute:2} {x.second:11.8f}"

    def record(letter, name, vector):
        return letter + name + "".join(f"{x:14.6f}" for x in (*vector, 999999.999999))

    times = list(next(iter(satellites.values())))
    lines = [
        f"#{kind}{date(times[0])} {len(times):7} ORBIT {frame:5} FIT TEST",
        f"## 2408 108018.00000000 {times[-1] / max(len(times) - 1, 1):14.8f} 61101 0.2502083333333",
        f"+  {len(satellites):3}   {''.join(satellites)}",
        "++         2",
        f"%c M  cc {system} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "/* Made for a test",
    ]
    for t in times:
        lines.append(f"*  {date(t)}")
        for name, states in satellites.items():
            lines.append(record("P", name, states[t][:3] / 1e3))
            lines += [record("V", name, states[t][3:] * 10)] * (kind[1] == "V")
    return "\n".join([*lines, "EOF\n"])


def read(folder, text, t, wanted=None):
    """The state at that time, with the warnings and the notes."""
    path, warned, notes = Path(folder, "drawn.sp3"), [], []
    path.write_text(text)
    when = epochs.parse(ephemerides.date(t))
    orbit = catalogue.best_at(catalogue.pick(formats.read_entries(path), wanted), when)
    state = orbit.state_at(when, Setting(Body(), True, warned.append, notes.append))
    return state, [*warned, *orbit.doubts], [*notes, *orbit.unused]


def error_m(state, truth):
    axis_m = abs(semi_major_axis(state) - semi_major_axis(truth))
    return max(axis_m, np.linalg.norm(state[:3] - truth[:3]))


def judge(folder, seed):
    """A draw's kind, its error, and the error that was warned of. It has positions only."""
    rng = np.random.default_rng([3, seed])
    name = rng.choice(list(ORBITS))
    periapsis, e, steps = ORBITS[name]
    state = ephemerides._start(rng, rng.uniform(*periapsis), rng.uniform(*e))
    step = int(rng.choice(steps))
    times = list(range(0, 30 * step, step))
    has_burn = rng.random() < 0.5
    # A burn at the very end of a file moves no position, so those draws keep clear of the ends.
    epoch = round(rng.uniform(4 * step * has_burn, times[-1] - 4 * step * has_burn), 3)
    epoch = step * round(epoch / step) if rng.random() < 0.2 else epoch
    burns = [ephemerides._burn(rng, times, epoch, step)] * has_burn
    states = fly(state, [*times, epoch], burns, (J2, J3), rng.normal(0, 3e-6, 4))
    rows = {t: fixed(t, states[t][1]) for t in times}
    if rng.random() < 0.2:
        rows[times[rng.integers(1, len(times) - 1)]] = np.zeros(6)
    found, warned, _ = read(folder, sp3({"L01": rows}), epoch)
    said_m = sum(float(each.split("up to ")[1].split()[0]) for each in warned)
    return f"{name}, {'burn' if has_burn else 'coast'}", error_m(found, states[epoch][1]), said_m


if __name__ == "__main__":
    give_brahe_the_tables()
    with tempfile.TemporaryDirectory() as scratch:
        ephemerides.report([judge(scratch, seed) for seed in range(int(sys.argv[1]))])
