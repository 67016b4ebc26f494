"""Orbit files give the right state: brahe judges the frames and the time scales."""

import math
import re
from datetime import UTC, datetime, timedelta

import brahe
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sgp4.api import WGS72, Satrec, jday

from sim.scenario import ScenarioWarning, dumps, epochs, load
from tests.sim.scenario.helpers import SAMPLES, edited, refusal, scenario_with, write

pytestmark = pytest.mark.filterwarnings("ignore::sim.scenario.ScenarioWarning")

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
FILES = {path.name: path.read_text() for path in SAMPLES.iterdir()}
TLE, OMM, OPM, OEM = (FILES[name] for name in ("fleet.tle", "heron.omm", "heron.opm", "heron.oem"))
XML, HERON = FILES["heron.opm.xml"], "".join(TLE.splitlines(True)[:3])
MU = 3.986004418e14


@pytest.fixture(autouse=True, scope="module")
def _no_earth_orientation_data():
    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())


def state_of(craft):
    p, anomaly = craft.a_m * (1 - craft.e**2), craft.true_anomaly_rad
    r = np.array([math.cos(anomaly), math.sin(anomaly), 0]) * p / (1 + craft.e * math.cos(anomaly))
    v = np.array([-math.sin(anomaly), craft.e + math.cos(anomaly), 0]) * math.sqrt(MU / p)
    turns = [craft.raan_rad, craft.i_rad, craft.argp_rad]
    return Rotation.from_euler("ZXZ", turns).apply([r, v]).ravel()


def loaded(folder, content, *overrides):
    return state_of(load(scenario_with(folder, content), overrides).target)


def heron(t_s):
    """The two-body orbit that the sample OPM and OEM were written from."""
    mean = brahe.anomaly_true_to_mean(50.0, 0.3, angle_format=brahe.AngleFormat.DEGREES)
    mean += math.degrees(math.sqrt(MU / 13394e3**3) * t_s)
    elements = np.array([13394e3, 0.3, 50, 20, 40, mean % 360])
    state = brahe.state_koe_to_eci(elements, brahe.AngleFormat.DEGREES)
    return state * np.repeat([1, math.sqrt(MU / brahe.GM_EARTH)], 3)


def at(when):
    return brahe.Epoch(when.strftime("%Y-%m-%dT%H:%M:%S.%fZ"))


def by_sgp4(index, when):
    """brahe's own SGP4 has the constants of WGS 84, but TLEs are fitted with those of WGS 72."""
    satellite = Satrec.twoline2rv(*TLE.splitlines()[3 * index + 1 :][:2], WGS72)
    _, r, v = satellite.sgp4(*jday(*when.timetuple()[:6]))
    return brahe.state_teme_to_gcrf(at(when), np.array([*r, *v]) * 1e3)


def assert_near(state, expected, metres):
    assert np.linalg.norm(state[:3] - expected[:3]) < metres
    assert np.linalg.norm(state[3:] - expected[3:]) < metres * 2e-3


@pytest.mark.parametrize(("index", "wanted"), [(0, "demo 1"), (1, "2026-001B"), (2, "270003")])
@pytest.mark.parametrize("hours", [0, 30])
def test_tles_go_through_sgp4_into_gcrf(tmp_path, index, wanted, hours):
    when = NOON + timedelta(hours=hours)
    state = loaded(tmp_path, TLE, f"target.object={wanted}", f"epoch={when.isoformat()}")
    assert_near(state, by_sgp4(index, when), 0.05)


@pytest.mark.parametrize("name", ["heron.omm", "heron.omm.xml"])
def test_an_omm_with_a_blank_header_equals_its_tle(tmp_path, name):
    later = "epoch=2026-03-03"
    assert_near(loaded(tmp_path, FILES[name], later), loaded(tmp_path, HERON, later), 1e-3)


@pytest.mark.parametrize("name", ["heron.opm", "heron.opm.xml", "heron.oem", "heron.oem.xml"])
@pytest.mark.parametrize("t_s", [0, 0.25, 431, 1079])
def test_states_are_brought_to_the_epoch(tmp_path, name, t_s):
    epoch = (NOON + timedelta(seconds=t_s)).isoformat()
    assert_near(loaded(tmp_path, FILES[name], f"epoch={epoch}"), heron(t_s), 1e-4)


def test_the_files_epoch_and_spacecraft_are_defaults(tmp_path):
    scenario = load(scenario_with(tmp_path, OPM), ["target.area_m2=4"])
    assert (scenario.epoch, scenario.target.mass_kg, scenario.target.area_m2) == (NOON, 340, 4)
    assert load(write(tmp_path / "elsewhere", dumps(scenario))) == scenario


def test_two_objects_come_to_the_targets_epoch(tmp_path):
    path = scenario_with(tmp_path, TLE)
    picks = ["target.object=90001", f"chaser.file={SAMPLES / 'fleet.tle'}", "chaser.object=90002"]
    with pytest.warns(ScenarioWarning, match="too coarse for close range"):
        scenario = load(path, picks)
    assert scenario.epoch == NOON
    assert_near(state_of(scenario.chaser), by_sgp4(1, NOON), 0.05)


def test_of_many_element_sets_the_nearest_is_used(tmp_path):
    history = edited(OMM, "2026-03-01", "2026-03-09") + edited(OMM, "27.0", "99.0")
    assert load(scenario_with(tmp_path, history)).epoch.day == 9
    alone = loaded(tmp_path, edited(OMM, "27.0", "99.0"), "epoch=2026-03-02")
    assert (loaded(tmp_path, history, "epoch=2026-03-02") == alone).all()


@pytest.mark.parametrize("frame", ["EME2000", "MOD", "TOD", "TEME"])
def test_frames(tmp_path, frame):
    convert = getattr(brahe, f"state_{frame.lower()}_to_gcrf")
    expected = convert(heron(0)) if frame == "EME2000" else convert(at(NOON), heron(0))
    assert np.linalg.norm(expected - heron(0)) > 0.2
    assert_near(loaded(tmp_path, edited(OPM, "GCRF", frame)), expected, 0.05)


def test_a_frames_own_epoch_is_used(tmp_path):
    content = edited(OPM, "GCRF", "TOD\nREF_FRAME_EPOCH = 2020-03-01T12:00:00")
    expected = brahe.state_tod_to_gcrf(at(NOON.replace(year=2020)), heron(0))
    assert_near(loaded(tmp_path, content), expected, 0.05)


@pytest.mark.parametrize("scale", ["UTC", "TAI", "TT", "GPS", "TCG", "TDB"])
def test_time_scales(tmp_path, scale):
    peer = brahe.Epoch.from_datetime(2026, 3, 1, 12, 0, 0.0, 0.0, getattr(brahe.TimeSystem, scale))
    epoch = load(scenario_with(tmp_path, edited(OPM, "UTC", scale))).epoch
    assert abs(at(epoch) - peer) < (3e-5 if scale == "TDB" else 1e-6)  # brahe's series is short


def test_tcb_by_its_definition():
    """IAU 2006 Resolution B3."""
    elapsed_s = (2461101.0 - 2443144.5003725) * 86400
    tcb, tdb = (epochs.parse("2026-03-01T12:00:00", scale) for scale in ("TCB", "TDB"))
    assert tcb.since(tdb) == pytest.approx(-1.550519768e-8 * elapsed_s - 6.55e-5, abs=1e-7)


def test_a_leap_second_counts():
    before, after = epochs.parse("2016-12-31T23:59:59"), epochs.parse("2017-001T00:00:00Z")
    assert after.since(before) == pytest.approx(2, abs=1e-9)
    assert before.after(1.5).text(1) == "2016-12-31T23:59:60.5"
    with pytest.raises(ValueError, match="not a date"):
        epochs.parse("2015-12-31T23:59:60")


def ephemeris(times_s, state):
    head = OEM[: OEM.index("META_STOP")].replace("T12:18", "T23:59") + "META_STOP\n"
    dates = [(NOON + timedelta(seconds=t)).strftime("%Y-%m-%dT%H:%M:%S") for t in times_s]
    rows = (" ".join(f"{x / 1e3:.12f}" for x in state(t)) for t in times_s)
    return head + "".join(f"{date} {row}\n" for date, row in zip(dates, rows, strict=True))


def test_j2_in_propagation_and_in_sparse_ephemerides(tmp_path):
    import heyoka

    x, y, z, *v = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    r2 = x**2 + y**2 + z**2
    potential = MU * r2**-0.5 * (1 - 1.08262668e-3 * 6378137**2 / r2 * (1.5 * z**2 / r2 - 0.5))
    pulls = [heyoka.diff(potential, axis) for axis in (x, y, z)]
    peer = heyoka.taylor_adaptive(list(zip([x, y, z, *v], [*v, *pulls], strict=True)), heron(0))
    true = peer.propagate_until(2e4, c_output=True)[4]
    epoch = "epoch=2026-03-01T14:20:00"
    assert_near(loaded(tmp_path, OPM, epoch, "truth.forces=[j2]"), true(8400.0), 1e-3)
    hourly = ephemeris(range(0, 18001, 3600), lambda t: true(float(t)))
    assert_near(loaded(tmp_path, hourly, epoch), true(8400.0), 1e-3)


def test_an_ephemeris_too_sparse_for_its_forces_warns(tmp_path):
    steady = ephemeris(range(0, 18001, 3600), lambda t: heron(t + 1e-9 * t**2))
    assert_near(loaded(tmp_path, steady, "epoch=2026-03-01T14:20:00"), heron(8400.07056), 0.01)
    content = ephemeris(range(0, 18001, 3600), lambda t: heron(t + 0.01 * math.sin(t / 1000)))
    with pytest.warns(ScenarioWarning, match="too far apart"):
        loaded(tmp_path, content, "epoch=2026-03-01T14:20:00")


def test_interpolation_stays_within_a_segment(tmp_path):
    second = ephemeris(range(1080, 1500, 60), lambda t: heron(t + 5))
    content = OEM + second[second.index("META_START") :]
    assert_near(loaded(tmp_path, content, "epoch=2026-03-01T12:17:59"), heron(1079), 1e-4)
    assert_near(loaded(tmp_path, content, "epoch=2026-03-01T12:18:00"), heron(1085), 1e-4)


SAVED = {
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "Windows-1252": lambda text: text.replace("HERON", "HÉRON").encode("cp1252"),
    "lower case": str.lower,
    "blank lines": lambda text: "\n" + text.replace("\n", " \t\n\n  "),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("form", SAVED)
def test_the_same_orbit_however_it_was_saved(tmp_path, name, form):
    pick = "target.object=2026-001a"
    clean = loaded(tmp_path, FILES[name], pick)
    assert (loaded(tmp_path, SAVED[form](FILES[name]), pick) == clean).all()


@pytest.mark.parametrize(
    "content",
    [
        HERON.partition("\n")[2],
        "0 " + HERON,
        HERON.rstrip() + "      0.0      2880.0        120.00",
        re.sub(r"(?m)^(.{68}).$", r"\1", HERON),
    ],
    ids=["no name", "numbered name", "extra columns", "no checksums"],
)
def test_forms_of_a_tle(tmp_path, content):
    assert (loaded(tmp_path, content) == loaded(tmp_path, HERON)).all()


def test_a_path_written_on_windows(tmp_path):
    path = scenario_with(tmp_path, OPM)
    assert load(path, ["target.file=Orbits\\ÉTAT 1.DAT"]) == load(path)


BOMB = '<!DOCTYPE opm [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]>\n<opm>&b;</opm>'
X = re.search(r"(?m)^X .*", OPM)[0]


@pytest.mark.parametrize(
    ("content", "override", "words"),
    [
        (edited(OPM, "GCRF", "RTN"), None, "line 9: the frame RTN"),
        (edited(OPM, "EARTH", "MOON"), None, "central body, MOON,"),
        (OPM, "body.mu_km3_s2=4902", "central body, EARTH,"),
        (edited(OPM, "UTC", "MET"), None, "line 10: the time system MET"),
        (edited(OPM, X, "X = 1234,5"), None, "line 13: X must be a finite number, not '1234,5'"),
        (edited(OPM, X, "X = NaN"), None, "finite number"),
        (edited(OPM, X, "X = 1 [m]"), None, "X must be in km"),
        (edited(OPM, X, f"{X}\nX = 2"), None, "line 14: X is given twice"),
        (edited(OPM, X, ""), None, "X is missing"),
        (edited(OPM, X, "X = 1e6"), None, "not on an elliptic orbit"),
        (edited(OPM, "CCSDS_OPM", "CCSDS_CDM"), None, "a CCSDS CDM"),
        (OPM, "epoch=2026-02-19", "manoeuvre at 2026-02-20T00:00:00 lies between"),
        (OPM, "epoch=2027-01-01", "carried for at most 30"),
        (OPM, "target.e=0.1", "two forms of the orbit"),
        (edited(XML, "</X>", "</Y>"), None, "not valid XML"),
        (edited(XML, '<X units="km"', '<X units="m"'), None, "X must be in km"),
        (BOMB, None, "DOCTYPE is refused"),
        ("<a>" * 100_000, None, "limit of 32 levels"),
        (edited(OMM, "= SGP4", "= DSST"), None, "mean elements of DSST"),
        (edited(OMM, "TEME", "GCRF"), None, "must be in TEME"),
        (edited(OMM, "= .3", "= 1.3"), None, "SGP4 fails"),
        (OEM, "epoch=2026-03-02", "usable from 2026-03-01T12:00:00.000 to"),
        (edited(OEM, "T12:04:00 ", "T12:01:00 "), None, "order of time"),
        (edited(OEM, "T12:04:00 ", "T12:04:00 1.5 "), None, "line 18: a state is a date and 6"),
        (edited(OEM, "T12:04:00 ", "T12:4:00 "), None, "line 18: EPOCH: '2026-03-01T12:4:00'"),
        (OEM[: OEM.index("META_STOP")], None, "no states"),
        (TLE, None, "several objects (3: 90001 HERON (DEMO 1), 90002"),
        (TLE, "target.object=spent stage", "fits several objects (2:"),
        (TLE, "target.object=spent stag", "did you mean SPENT STAGE?"),
        (edited(HERON, " 50.0000", " 51.0000"), None, "line 3: the checksum"),
        (edited(HERON, " 50.0000", " 50,0000"), None, "should hold the inclination"),
        (re.sub(" +", " ", HERON), None, "exact spacing"),
        (HERON[:-70], None, "without its other line"),
        ("a list of groceries", None, "holds no TLE"),
        (OPM, "target.file=absent.tle", "names no file"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_refusals(tmp_path, content, override, words):
    assert words in refusal(scenario_with(tmp_path, content), filter(None, [override]))


def test_the_size_limit(tmp_path):
    path = scenario_with(tmp_path, "")
    with (tmp_path / "orbits/état 1.dat").open("wb") as file:
        file.truncate(65 << 20)
    assert "limit of 64 MiB" in refusal(path)
