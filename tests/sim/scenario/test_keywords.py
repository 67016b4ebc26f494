"""Each CCSDS keyword that bears on the orbit or its forces is used, refused or noted as unused."""

import re

import pytest

from sim.scenario import dumps, load
from tests.sim.scenario.helpers import SAMPLES, edited, refusal, scenario_with, warnings_of, write

pytestmark = pytest.mark.filterwarnings("ignore::sim.scenario.ScenarioWarning")

OMM, OEM, XML = ((SAMPLES / f"heron.{kind}").read_text() for kind in ("omm", "oem", "opm.xml"))
OPM = (SAMPLES / "heron.opm").read_text().partition("MASS")[0]
KEPLER = (
    "SEMI_MAJOR_AXIS = 13394.000 [km]\nECCENTRICITY = 0.3000000\nINCLINATION = 50.00000\n"
    "RA_OF_ASC_NODE = 20.00000\nARG_OF_PERICENTER = 40.00000\nTRUE_ANOMALY = 50.00000\n"
    "GM = 398600.4418 [km**3/s**2]\n"
)


def areas(craft):
    return craft.acting_drag_area_m2, craft.acting_solar_area_m2


@pytest.mark.parametrize("message", [OPM, OMM], ids=["OPM", "OMM"])
@pytest.mark.parametrize(
    ("lines", "override", "expected"),
    [
        ("DRAG_AREA = 8\nSOLAR_RAD_AREA = 45 [m**2]", None, (8, 45)),
        ("DRAG_AREA = 8\nSOLAR_RAD_AREA = 0", None, (8, 0)),
        ("DRAG_AREA = 0\nSOLAR_RAD_AREA = 45", None, (0, 45)),
        ("SOLAR_RAD_AREA = 45", None, (1, 45)),
        ("DRAG_AREA = 8", None, (8, 8)),
        ("DRAG_AREA = 8", "target.drag_area_m2=3", (3, 8)),
        ("DRAG_AREA = 8\nSOLAR_RAD_AREA = 45", "target.area_m2=3", (3, 3)),
        ("DRAG_AREA = 8\nSOLAR_RAD_AREA = 45", "target.solar_area_m2=3", (8, 3)),
    ],
)
def test_each_force_gets_its_own_area(tmp_path, message, lines, override, expected):
    scenario = load(scenario_with(tmp_path, message + lines), filter(None, [override]))
    assert areas(scenario.target) == expected
    assert load(write(tmp_path / "saved", dumps(scenario))) == scenario


def test_a_zero_coefficient_means_no_force_but_a_zero_mass_none_known(tmp_path):
    lines = "MASS = 0\nDRAG_COEFF = 0.0\nSOLAR_RAD_COEFF = 0"
    scenario = load(scenario_with(tmp_path, OPM + lines))
    target = scenario.target
    assert (target.drag_coefficient, target.reflectivity, target.mass_kg) == (0, 0, 200)
    assert "MASS" in scenario.notes[0]


COVARIANCE = "COVARIANCE_START\nEPOCH = 2026-03-01T12:00:00\n1.0\n0.1 1.0\nCOVARIANCE_STOP\n"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (OPM + "CX_X = 1e-4\nCOV_REF_FRAME = RTN", "not used: the covariance"),
        (OPM + KEPLER, "not used: the Keplerian elements"),
        (OPM + edited(KEPLER, "TRUE_", "MEAN_"), "km from its state vector"),
        (OPM + "GM = 398600.4415", "GM, 398600.4415 km³/s², is not used"),
        (OPM + "DRAG_ARAE = 3", "not used: DRAG_ARAE"),
        (OPM + "USER_DEFINED_THRUST = 3", "user-defined"),
        (OPM + "REF_FRAME_EPOCH = 2020-01-01", "not used: REF_FRAME_EPOCH"),
        (
            edited(XML, "</data>", "<covarianceMatrix><CX_X>1</CX_X></covarianceMatrix></data>"),
            "covariance",
        ),
        (OMM + "GM = 398600.8", "not used: GM"),
        (OEM + COVARIANCE, "not used: the covariance"),
        (OEM + "COMMENT DRAG_AREA=1600", "parameters in comments"),
        (edited(OEM, "META_STOP", "INTERPOLATION = LINEAR\nMETA_STOP"), "interpolation"),
        (re.sub(r"(?m)^2026.*", r"\g<0> 0.0 0.0 0.0", OEM), "not used: the accelerations"),
        (OEM[: OEM.index("2026-03-01T12:16")], "cut short"),
    ],
    ids=lambda value: repr(value)[-24:],
)
def test_what_is_not_used_is_noted_and_brings_no_warning(tmp_path, content, words):
    path = scenario_with(tmp_path, content)
    assert words in " ".join(load(path).notes)
    assert [said for said in warnings_of(path) if "kilometre" not in said] == []


def test_another_file_replaces_a_saved_scenarios_notes(tmp_path):
    saved = dumps(load(scenario_with(tmp_path, OEM + COVARIANCE), ["notes=[ours]"]))
    assert load(write(tmp_path, saved), [f"target.file={SAMPLES / 'heron.oem'}"]).notes == ("ours",)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (edited(KEPLER, "13394.000", "13394.020"), "disagree with its state vector in SEMI_MAJOR"),
        (edited(KEPLER, "ION = 50.000", "ION = 50.001"), "in INCLINATION"),
        # a² v² Δμ / μ², with the state's 6.9468 km/s.
        ("GM = 398600.8", "changes the semi-major axis by about 20 m"),
        ("MAN_EPOCH_IGNITION = 2026-03-01T11:59:00\nMAN_DURATION = 90", "not flown"),
    ],
)
def test_what_would_give_another_orbit_warns(tmp_path, lines, words):
    assert words in warnings_of(scenario_with(tmp_path, OPM + lines))[0]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("SOLAR_RAD_AREA = 4 [ft**2]", "line 20: SOLAR_RAD_AREA must be in m**2"),
        ("DRAG_COEFF = -1", "line 20: DRAG_COEFF should be greater than or equal to 0"),
        ("MAN_EPOCH_IGNITION = 2026-03-01T11:00:00\nMAN_DURATION = 90 [min]", "must be in s"),
    ],
)
def test_refusals(tmp_path, lines, words):
    assert words in refusal(scenario_with(tmp_path, OPM + lines))


@pytest.mark.parametrize("epoch", ["2016-12-31T23:59:60.5", "2017-01-01T00:00:36.25 TAI"])
def test_an_epoch_in_a_leap_second_is_refused(epoch):
    assert "within a leap second" in refusal("pn_e03", [f"epoch={epoch}"])


def test_a_file_that_starts_in_a_leap_second_is_flown_from_its_end(tmp_path):
    leaping = load(
        scenario_with(tmp_path, edited(OPM, "2026-03-01T12:00:00", "2016-366T23:59:60.25"))
    )
    plain = load(scenario_with(tmp_path, OPM), ["epoch=2026-03-01T12:00:00.75"])
    assert leaping.epoch.isoformat() == "2017-01-01T00:00:00+00:00"
    assert leaping.target.true_anomaly_rad == pytest.approx(
        plain.target.true_anomaly_rad, abs=1e-11
    )
