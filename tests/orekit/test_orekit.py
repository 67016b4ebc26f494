"""Orekit reads our files, and its propagator of an OEM gives the truth between the states."""

import warnings

import erfa
import jpype
import numpy as np
import orekit_jpype
import pytest

from sim.exchange import write_ccsds
from tests.sim.exchange.flights import LONG, SHORT, flown, stated_error_m, truth


def orekit(name):
    return jpype.JClass(f"org.orekit.{name}")


@pytest.fixture(scope="module", autouse=True)
def java():
    """Orekit with ERFA's leap seconds, and no data files."""
    orekit_jpype.initVM()
    offsets = jpype.JClass("java.util.ArrayList")()
    for year, month, seconds in erfa.leap_seconds.get().tolist():
        if year >= 1972:
            day = orekit("time.DateComponents")(year, month, 1)
            offsets.add(orekit("time.OffsetModel")(day, int(seconds)))
    loader = jpype.JProxy(orekit("time.UTCTAIOffsetsLoader"), {"loadOffsets": lambda: offsets})
    orekit("time.TimeScalesFactory").addUTCTAIOffsetsLoader(loader)
    # Its own Earth comes from JPL's ephemerides, though a file in GCRF needs only these of it.
    facts = {"getName": lambda: "Earth", "getGM": lambda: 3.986004418e14}
    earth = jpype.JProxy(orekit("bodies.CelestialBody"), facts)
    loader = jpype.JProxy(
        orekit("bodies.CelestialBodyLoader"), {"loadCelestialBody": lambda _: earth}
    )
    orekit("bodies.CelestialBodyFactory").addCelestialBodyLoader("Earth", loader)


def parsers(result):
    return orekit("files.ccsds.ndm.ParserBuilder")().withMu(result.flown.body.mu_m3_s2)


def source(path):
    return orekit("data.DataSource")(str(path))


def errors(result, oem, times_s, states):
    """Of position and of velocity, at each time."""
    (craft,) = parsers(result).buildOemParser().parseMessage(source(oem)).getSatellites().values()
    propagator, utc = craft.getPropagator(), orekit("time.TimeScalesFactory").getUTC()
    epoch = orekit("time.AbsoluteDate")(result.flown.epoch.isoformat(), utc)
    assert propagator.getMinDate().durationFrom(epoch) == 0
    assert propagator.getMaxDate().durationFrom(epoch) == pytest.approx(
        result.duration_s, abs=1.1e-6
    )
    assert propagator.getFrame().getName() == "GCRF"
    found = [propagator.propagate(epoch.shiftedBy(t)).getPVCoordinates() for t in times_s.tolist()]
    apart = states - [[*pv.getPosition().toArray(), *pv.getVelocity().toArray()] for pv in found]
    return np.linalg.norm(apart[:, :3], axis=1), np.linalg.norm(apart[:, 3:], axis=1)


@pytest.mark.parametrize("name", SHORT | LONG)
def test_it_propagates_both_spacecraft(tmp_path, name):
    result, (times_s, *states) = flown(name), truth(name, 2000)
    with warnings.catch_warnings(action="error"):
        *oems, opm = write_ccsds(result, tmp_path)
    # An impulse has two velocities. In a burn of milliseconds, Orekit's comes from the last digits
    # of positions that are very close in time. Late in a run those digits are coarser: the chaser
    # moves by the rounding of the time, which adds 0.4 s to such burns after half a year.
    has_velocity = np.ones(len(times_s), bool)
    for burn in result.burns:
        if burn.duration_s < 0.01 + 2e8 * np.spacing(burn.t_s):
            has_velocity &= abs(times_s - burn.t_s) > burn.duration_s / 2 + 1e-6
    for oem, own in zip(oems, states, strict=True):
        position_m, velocity_m_s = errors(result, oem, times_s, own)
        assert position_m.max() <= stated_error_m(oem) <= 0.001
        assert velocity_m_s[has_velocity].max() < 1e-4
    burns = parsers(result).buildOpmParser().parseMessage(source(opm)).getManeuvers()
    sizes = [burn.getDV().getNorm() for burn in burns]
    assert sizes == pytest.approx([burn.size_m_s for burn in result.burns])
