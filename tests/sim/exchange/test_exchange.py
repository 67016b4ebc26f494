"""A sceptical user's checks: brahe reads the files, and another propagator flies the burns."""

import csv
import dataclasses
import functools
import math

import brahe
import ccsds_ndm
import numpy as np
import pytest
from brahe.ccsds import OEM, OPM
from scipy.integrate import solve_ivp
from scipy.interpolate import KroghInterpolator

from sim.exchange import write_ccsds, write_csv
from sim.results.folder import OPTIONAL_FILES
from sim.runner import run
from sim.scenario import load

FINITE = ("thrusters.thrust_n=0.2", "thrusters.isp_s=220")
CASES = {
    "ideal": ("pn_e03",),
    "a burn at t = 0, across a leap second": (
        "pn_e05",
        "guidance.first_burn_s=0",
        "epoch=2016-12-31T18:00:00",
    ),
    "finite burns": ("pn_e03", *FINITE),
    "far range": ("cotangential", "epoch=2026-03-01T01:02:03.456789"),
}


@functools.cache
def flown(name, *overrides):
    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    return run(load(name, overrides))


def coast(mu, state, seconds):
    def rates(_, s):
        return [*s[3:], *(-mu * s[:3] / math.hypot(*s[:3]) ** 3)]

    return solve_ivp(rates, (0, seconds), state, "DOP853", rtol=3e-14, atol=1e-10).y[:, -1]


def fly(opm, until_s):
    """The OPM's state and burns, each as an impulse at its middle."""
    state, t = np.array(opm.state), 0.0
    for burn in opm.maneuvers:
        middle = burn.epoch_ignition - opm.epoch + burn.duration / 2
        state, t = coast(opm.gm, state, middle - t), middle
        radial, normal = state[:3], np.cross(state[:3], state[3:])
        axes = np.array([radial, np.cross(normal, radial), normal])
        state[3:] += np.array(burn.dv) @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))
    return coast(opm.gm, state, until_s - t)


def vector(state):
    return np.array([*state.position, *state.velocity])


@pytest.mark.parametrize("case", CASES)
def test_the_opms_burns_lead_to_the_end_of_the_oem(tmp_path, case):
    result = flown(*CASES[case])
    _, chaser, burns = map(str, write_ccsds(result, tmp_path))
    opm, last = OPM.from_file(burns), OEM.from_file(chaser).segments[-1].states[-1]
    assert len(opm.maneuvers) == len(result.burns) >= 2
    assert all(burn.ref_frame == "RTN" and burn.delta_mass < 0 for burn in opm.maneuvers)
    spent = -sum(burn.delta_mass for burn in opm.maneuvers)
    assert (opm.mass, spent) == (200, pytest.approx(result.propellant_kg, abs=1e-9))
    assert last.epoch - opm.epoch == pytest.approx(result.duration_s, abs=1e-6)
    assert np.linalg.norm((fly(opm, last.epoch - opm.epoch) - vector(last))[:3]) < 0.05


def test_the_opms_burns_arrive_at_the_goal(tmp_path):
    result = flown("pn_e03")
    target, _, burns = map(str, write_ccsds(result, tmp_path))
    opm, start = OPM.from_file(burns), OEM.from_file(target).segments[0].states[0]
    there = coast(opm.gm, vector(start), result.arrival_s)
    axes = np.array([there[3:], np.cross(there[3:], there[:3])])
    axes = np.array([*axes, np.cross(*axes)])
    apart = axes @ (fly(opm, result.arrival_s) - there)[:3] / np.linalg.norm(axes, axis=1)
    assert np.linalg.norm(apart - [-80, -43.3, -25]) < 0.05


@pytest.mark.parametrize("case", CASES)
def test_segments_end_at_burns_and_interpolate_as_they_say(tmp_path, case):
    result = flown(*CASES[case])
    paths = write_ccsds(result, tmp_path)
    for path in paths:
        ccsds_ndm.from_file(str(path)).validate()
    zero, mu = OPM.from_file(str(paths[2])).epoch, result.scenario.body.mu_m3_s2
    edges = sorted({0.0, *(t for burn in result.burns for t in (burn.start_s, burn.end_s))})
    for path in paths[:2]:
        segments = list(OEM.from_file(str(path)).segments)
        assert [s.start_time - zero for s in segments] == pytest.approx(edges, abs=1e-6)
        for segment in segments:
            states = list(segment.states)[-(segment.interpolation_degree + 1) // 2 :]
            t = [state.epoch - states[0].epoch for state in states]
            values = np.reshape([vector(state) for state in states], (-1, 3))
            between = KroghInterpolator(np.repeat(t, 2), values)(t[1] / 2)
            # The coast that it is compared with leaves out a finite burn's 1 mm/s².
            thrust_m = 1e-3 * t[1] ** 2 / 8 if case == "finite burns" and len(t) < 4 else 0.0
            error = between - coast(mu, vector(states[0]), t[1] / 2)[:3]
            assert np.linalg.norm(error) < 1e-3 + thrust_m


def test_our_own_files_load_as_a_scenario(tmp_path):
    result = flown("pn_e03")
    target, chaser, _ = write_ccsds(result, tmp_path)
    again = load("pn_e03", [f"target.file={target}", f"chaser.file={chaser}"])
    assert again.target.a_m == pytest.approx(13394e3, abs=1e-6)
    assert again.chaser.a_m == pytest.approx(13394e3 - 100, abs=1e-6)


@pytest.mark.parametrize(("name", "centre"), [("Mars", "MARS"), ("Earth", "UNKNOWN")])
def test_another_body_is_not_written_as_earth(tmp_path, name, centre):
    body = f'body={{name="{name}", mu_km3_s2=42828.4, radius_km=3396.2}}'
    written = write_ccsds(flown("pn_e03", body, "guidance.strategy=coast"), tmp_path)
    for path in written:
        assert f"CENTER_NAME = {centre}\nREF_FRAME = ICRF\n" in path.read_text()


def test_csv_holds_every_digit(tmp_path):
    result = flown("pn_e03", *FINITE)
    states, burns = (
        list(csv.DictReader(p.read_text().splitlines())) for p in write_csv(result, tmp_path)
    )
    assert [float(row["chaser_x_eci_m"]) for row in states] == [*result.trajectory.chaser_eci[:, 0]]
    assert states[0]["utc"] == "2000-01-01T12:00:00.000000Z"
    written = [(row["name"], float(row["dv_z_eci_m_s"])) for row in burns]
    assert written == [(burn.name, burn.dv_eci_m_s[2]) for burn in result.burns]


@pytest.mark.parametrize(
    ("name", "in_csv"),
    [
        ("=1+1", "'=1+1"),
        ("\t@SUM(A1)", "' @SUM(A1)"),
        ('a;-2,"b"', 'a;\'-2,"b"'),
        ("é\r\nMASS = 1\u2028X = 2" + "x" * 900, "é  MASS = 1 X = 2" + "x" * 900),
    ],
    ids=["formula", "hidden formula", "separators", "lines"],
)
def test_a_name_stays_text(tmp_path, name, in_csv):
    plain = flown("pn_e03")
    scenario = plain.scenario.model_copy(update={"name": name})
    result = dataclasses.replace(plain, scenario=scenario, flown=scenario)
    with write_csv(result, tmp_path)[1].open(encoding="utf-8", newline="") as file:
        assert {row["scenario"] for row in csv.DictReader(file)} == {in_csv}
    for ours, clean in zip(
        write_ccsds(result, tmp_path), write_ccsds(plain, tmp_path / "b"), strict=True
    ):
        lines = ours.read_text("ascii").splitlines()
        assert len(lines) == len(clean.read_text().splitlines())
        assert lines[1].startswith("COMMENT Scenario: ")
        assert max(map(len, lines)) <= 254


def test_nothing_is_overwritten_unasked(tmp_path):
    result = flown("pn_e03")
    written = write_csv(result, tmp_path) + write_ccsds(result, tmp_path)
    assert set(tmp_path.iterdir()) == set(written)
    assert {path.name for path in written} <= set(OPTIONAL_FILES)
    written[0].write_text("mine")
    with pytest.raises(FileExistsError):
        write_csv(result, tmp_path)
    assert written[0].read_text() == "mine"
    assert write_csv(result, tmp_path, overwrite=True)[0].read_text().startswith("t_s,")
