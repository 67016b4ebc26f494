"""Catalogues' mean elements: CSV and JSON however they were saved, whose they are, and when they
no longer hold. Formats that are not read are named."""

import csv
import gzip
import io
import json
import re
import zipfile

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from sim.scenario import load
from tests.sim.scenario.helpers import SAMPLES, edited, refusal, scenario_with, warnings_of

pytestmark = pytest.mark.filterwarnings("ignore::sim.scenario.ScenarioWarning")

ROW = {
    "OBJECT_NAME": "TERN, 2",
    "OBJECT_ID": "2026-044C",
    "EPOCH": "2026-03-01T09:41:07.301952",
    "MEAN_MOTION": "15.20931776",
    "ECCENTRICITY": ".0012384",
    "INCLINATION": "97.4416",
    "RA_OF_ASC_NODE": "131.207",
    "ARG_OF_PERICENTER": "88.0913",
    "MEAN_ANOMALY": "272.1745",
    "EPHEMERIS_TYPE": "0",
    "NORAD_CAT_ID": "270000123",
    "BSTAR": ".31478E-3",
    "MEAN_MOTION_DOT": ".6815E-4",
}
OTHER = ROW | {"OBJECT_NAME": "SKUA", "NORAD_CAT_ID": "100200", "MEAN_ANOMALY": "12.3456"}
FIXED = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}
FIXED = {"CCSDS_OMM_VERS": "3.0", **FIXED, "MEAN_ELEMENT_THEORY": "SGP4"}
TLE = (SAMPLES / "fleet.tle").read_text().splitlines()
LATER = "epoch=2026-03-03"


def kvn(**changes):
    return "".join(f"{key} = {value}\n" for key, value in (FIXED | ROW | changes).items())


def table(*rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([rows[0], *(row.values() for row in rows)])
    return text.getvalue()


def numbers(row):
    return {key: float(x) if x.replace(".", "").isdigit() else x for key, x in row.items()}


COMMAS = {key: value.replace(".", ",") for key, value in ROW.items()}
SAVED = {
    "CelesTrak": table(ROW),
    "many": table(OTHER, ROW),
    "Space-Track": table(FIXED | ROW | {"DECAY_DATE": "", "FILE": "1"}, quoting=csv.QUOTE_ALL),
    "byte-order mark": table(ROW).encode("utf-8-sig"),
    "Unicode text": table(ROW, delimiter="\t").encode("utf-16"),
    "semicolons": "sep=;\n" + table(COMMAS, delimiter=";") + ";;;\n",
    "quoted decimal commas": table(COMMAS),
    "each line in one cell": re.sub(r"[^\r\n]+", r'"\g<0>"', table(ROW).replace('"', '""')),
    "joined, with a title": f"Fleet\n\n{table(OTHER)}{table(dict(reversed(ROW.items())))}Total,,,2",
    "a space in the date": table(ROW | {"EPOCH": ROW["EPOCH"].replace("T", " ")}).lower(),
    "JSON": json.dumps([numbers(OTHER), numbers(ROW)]),
    "JSON of strings": json.dumps([FIXED | ROW | {"DECAY_DATE": None}], indent=1).encode("utf-16"),
    "one JSON object": json.dumps(ROW),
    "JSON lines": f"{json.dumps(OTHER)}\n{json.dumps(ROW)}\n",
    "JSON in an envelope": json.dumps({"count": 1, "data": [ROW]}),
    "a data frame's JSON": json.dumps({key: {"0": OTHER[key], "1": ROW[key]} for key in ROW}),
    "JSON by columns": json.dumps({key: [ROW[key], OTHER[key]] for key in ROW}),
    "theory TLE": kvn(MEAN_ELEMENT_THEORY="TLE"),
    "type 2": kvn(EPHEMERIS_TYPE="2", BSTAR=".31478E-3 [1/ER]"),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_same_state_as_the_omm(tmp_path, form):
    expected = load(scenario_with(tmp_path, kvn()), [LATER])
    path, picked = scenario_with(tmp_path, SAVED[form]), [LATER, "target.object=270000123"]
    assert load(path, picked) == expected
    assert len(warnings_of(path, picked)) == 1  # that all such elements are coarse


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("EPOCH", "2026-03-01 09:41:07"),
        ("MEAN_MOTION", "15.20932"),
        ("ECCENTRICITY", "1.2E-03"),
        ("MEAN_ANOMALY", "272.2"),
        ("BSTAR", "3.15E-04"),
        ("BSTAR", "0.00"),
    ],
)
def test_digits_that_a_spreadsheet_took_are_missed(tmp_path, key, value):
    said = warnings_of(scenario_with(tmp_path, table(ROW | {key: value})))
    assert key in said[-1]
    assert "spreadsheet" in said[-1]


def test_a_decay_date_that_a_spreadsheet_rewrote_is_not_passed_over(tmp_path):
    said = warnings_of(scenario_with(tmp_path, table(ROW | {"DECAY_DATE": "3/1/2026"})))
    assert "may have decayed" in said[0]


@pytest.mark.parametrize(
    ("epoch", "scale", "cause"),
    [
        ("9999-12-31T23:59:59.9999999", "UTC", "outside the years"),
        ("0001-01-01T00:00:00", "TT", "outside the years"),
        ("2026-06-30T23:59:60", "UTC", "no such leap second"),
    ],
)
def test_an_epoch_that_no_calendar_has(tmp_path, epoch, scale, cause):
    assert cause in refusal(scenario_with(tmp_path, kvn(EPOCH=epoch, TIME_SYSTEM=scale)))


def tle(name, number="99999", designator="", anomaly=" 27.0000", day="060"):
    one = f"1 {number}U {designator:8} 26{day}{TLE[1][23:]}"
    two = f"2 {number}{TLE[2][7:43]}{anomaly}{TLE[2][51:]}"
    return f"{name}\n{fix_checksum(one)}\n{fix_checksum(two)}\n"


@pytest.mark.parametrize(
    "content",
    [
        tle("TERN", designator="26044A") + tle("SKUA", designator="26044B", day="061"),
        tle("TERN", designator="26044A") + tle("SKUA", designator="26044A", day="061"),
        tle("", "71234", "26044A") + tle("", "71234", "26044B", day="061"),
        tle("TERN", "00000") + tle("SKUA", "00000", day="061"),
        tle("") + tle("", day="061"),
        tle("TERN", "71234", "26044A") + tle("TERN", "71234", "26044A", " 57.0000"),
        table(ROW | {"NORAD_CAT_ID": ""}, OTHER | {"NORAD_CAT_ID": ""}),
    ],
    ids=range(7),
)
def test_objects_that_share_a_number_are_several(tmp_path, content):
    assert "several objects" in refusal(scenario_with(tmp_path, content))


def test_one_of_them_is_picked_by_name(tmp_path):
    alone = load(scenario_with(tmp_path, tle("TERN")))
    both = scenario_with(tmp_path, tle("TERN") + tle("SKUA", anomaly=" 57.0000"))
    assert load(both, ["target.object=tern"]) == alone


def test_an_object_that_was_renamed_is_one(tmp_path):
    history = tle("TBA", "61234") + tle("OBJECT A", "61234", "26044A", day="061")
    history += tle("TERN", "61234", "26044A", day="062")
    assert load(scenario_with(tmp_path, history)).epoch.day == 3


FALLING = [
    fix_checksum("1 90007U 26044D   26060.50000000  .05000000  00000+0  20000-1 0  999"),
    fix_checksum("2 90007  51.6000  10.0000 0000300  30.0000 200.0000 15.85000000  100"),
]


@pytest.mark.parametrize("sign", [1, -1])
def test_nothing_is_flown_beyond_sgp4s_first_failure(tmp_path, sign):
    satellite, days = Satrec.twoline2rv(*FALLING), sign * np.arange(0, 400, 0.01)
    failed = np.array([satellite.sgp4_tsince(day * 1440)[0] for day in days]) > 0
    revived = days[(np.cumsum(failed) > 0) & ~failed]
    assert len(revived) > 100
    path = scenario_with(tmp_path, "\n".join(FALLING))
    for day in revived[:: len(revived) // 12]:
        epoch = np.datetime64("2026-03-01T12:00:00") + round(day * 86400)
        assert re.search("SGP4 fails|inside the body", refusal(path, [f"epoch={epoch}"]))


def test_an_object_on_its_last_orbits_warns(tmp_path):
    satellite = Satrec.twoline2rv(*FALLING)
    last = next(minutes for minutes in range(99_999) if satellite.sgp4_tsince(minutes)[0])
    epoch = np.datetime64("2026-03-01T12:00") + int(0.97 * last)
    path = scenario_with(tmp_path, "\n".join(FALLING))
    assert "re-entering" in warnings_of(path, [f"epoch={epoch}:00"])[-1]


def zipped(name):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(name, table(ROW))
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        *((kvn(EPHEMERIS_TYPE=kind), f"type is '{kind}'") for kind in "134567"),
        *(
            (f"{fix_checksum(TLE[1][:62] + kind + TLE[1][63:])}\n{TLE[2]}", "type is")
            for kind in "146"
        ),
        (table(ROW | {"EPHEMERIS_TYPE": "4"}), "SGP4-XP"),
        (json.dumps(ROW | {"MEAN_ELEMENT_THEORY": "SGP4-XP"}), "SGP4-XP"),
        (kvn(BTERM="0.02"), "BTERM is a term of SGP4-XP"),
        (kvn(AGOM="0.01"), "AGOM is a term of SGP4-XP"),
        (kvn(BSTAR="1E-5 [1/km]"), "BSTAR must be in 1/er"),
        (kvn(BSTAR="-.5"), "SGP4"),
        (json.dumps(ROW | {"DECAY_DATE": "2026-03-01"}), "decayed on 2026-03-01"),
        *(
            (table(ROW | {"EPOCH": x}), "line 2: EPOCH is")
            for x in ("41:07.3", "46082.40356", "01/03/2026 09:41", "2026-03-01 09:41")
        ),
        (table(ROW | {"INCLINATION": "974416"}), "INCLINATION must be from 0 to 180"),
        (table(ROW | {"MEAN_MOTION": "1.520.931.776"}), "MEAN_MOTION must be a finite number"),
        (table(ROW)[:-15], "line 2: the row has 12 values, but the header 13"),
        (edited(table(ROW), "97.4416", "97,4416"), "decimal comma"),
        (json.dumps([ROW])[:-9], "not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("#dP2026  3  1  0  0  0.00000000      96 ORBIT IGS20 FIT  XYZ\n## 2408", "cut short"),
        ("stk.v.12.0\n\nBEGIN Ephemeris\nNumberOfEphemerisPoints 2\n", "STK ephemeris"),
        ("H1 CPF  2  XYZ 2026  3  1 12 60 1 tern\nH2 2604403", "CPF"),
        (b"DAF/SPK \x02\0\0\0\x06\0\0\0", "SPICE SPK"),
        ("KPL/LSK\n\\begindata\n", "SPICE kernel"),
        ("*****\nTarget body name: Tern\n$$SOE\n2461101.0 = A.D.\n$$EOE", "Horizons"),
        ("created:2026-03-01 00:00:00 UTC\nephemeris_start:2026-03-01 00:00:00 UTC\n", "Starlink"),
        ("CCSDS_OCM_VERS = 3.0\nMETA_START\nOBJECT_NAME = TERN\nMETA_STOP", "CCSDS OCM"),
        ("CCSDS_TDM_VERS = 2.0\nMETA_START\nMETA_STOP\nMETA_START\nMETA_STOP", "CCSDS TDM"),
        ("<cdm><body><segment/><segment/></body></cdm>", "CCSDS CDM"),
        (gzip.compress(b"1", mtime=0), "gzip archive"),
        (zipped("gp.csv"), "zip archive"),
        (zipped("xl/workbook.xml"), "Excel"),
        ("<!DOCTYPE html>\n<html><body>403 Forbidden<br></body>", "HTML page"),
        ('{"error": "You must be logged in"}', "server's error message"),
        ("No GP data found", "server's error message"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_refusals(tmp_path, content, words):
    assert words in refusal(scenario_with(tmp_path, content), ["epoch=2026-03-09"])
