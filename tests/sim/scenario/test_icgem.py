"""Reading ICGEM gravity files, whole, untidy and broken."""

import gzip
import math
import tracemalloc
import warnings
from datetime import UTC, datetime, timedelta

import brahe
import numpy as np
import pytest

from sim.scenario import ScenarioError, ScenarioWarning, icgem
from sim.scenario.icgem import read_icgem

EPOCH = datetime(2012, 4, 1, tzinfo=UTC)
C, S = np.tril(np.random.default_rng(7).normal(0, 1e-6, (2, 101, 101)))
C[:2], S[:2], S[:, 0], C[0, 0], C[2, 0] = 0, 0, 0, 1, -4.84e-4


def head(top, **changes):
    keys = {
        "product_type": "gravity_field",
        "modelname": "HERON",
        "earth_gravity_constant": "3.986004415E+14",
        "radius": "6378136.3",
        "max_degree": top,
        "errors": "formal",
    }
    lines = [f"{key:24}{value}\n" for key, value in (keys | changes).items() if value is not None]
    return f"begin_of_head ====\n{''.join(lines)}end_of_head ====\n"


def rows(top, by_order=False, orders=None, sigmas=2, lowest=0):
    places = [(n, m) for n in range(lowest, top + 1) for m in range(min(n, orders or n) + 1)]
    return [
        f"gfc {n:4} {m:4} {C[n, m]:24.16E} {S[n, m]:24.16E}{' 1.2500E-11' * sigmas}\n"
        for n, m in (sorted(places, key=lambda place: place[::-1]) if by_order else places)
    ]


def whole(top, **how):
    return head(top) + "".join(rows(top, **how))


@pytest.fixture
def read(tmp_path):
    def call(content, degree=None, epoch=EPOCH):
        path = tmp_path / "field.gfc"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_icgem(path, degree, epoch)

    return call


def assert_is_the_field(model, degree):
    assert (model.name, model.mu_m3_s2, model.radius_m) == ("HERON", 3.986004415e14, 6378136.3)
    np.testing.assert_array_equal(model.c, C[: degree + 1, : degree + 1])
    np.testing.assert_array_equal(model.s, S[: degree + 1, : degree + 1])


def test_it_reads_what_brahe_does(read, tmp_path):
    text = head(12, norm="fully_normalized", tide_system="tide_free") + "".join(rows(12))
    ours, theirs = read(text), brahe.GravityModel.from_file(str(tmp_path / "field.gfc"))
    assert (ours.mu_m3_s2, ours.radius_m, ours.degree) == (theirs.gm, theirs.radius, theirs.n_max)
    for n, m in zip(*np.tril_indices(13), strict=True):
        assert (ours.c[n, m], ours.s[n, m]) == tuple(theirs.get(int(n), int(m)))


PROSE = "A model by Förste\nradius of the sphere: see below\nformat of the rows is free\n\n"
FORMS = {
    "prose": PROSE + whole(6),
    "no begin_of_head": PROSE + whole(6).partition("\n")[2],
    "any body's constant": whole(6).replace("earth_gravity", "gravity"),
    "D exponents": whole(6).replace("E-", "D-").replace("E+", "d+"),
    "by order": whole(6, by_order=True),
    "from degree 2": whole(6, lowest=2),
    "no sigmas": whole(6, sigmas=0).replace("formal", "no"),
    "four sigmas": whole(6, sigmas=4).replace("formal", "calibrated_and_formal"),
    "no last line end": whole(6).rstrip(),
    "comments": whole(6).replace("E-11\n", "E-11 fixed\n# 1 2 3\n\n"),
    "capitals": whole(6).upper(),
    "CRLF and BOM": whole(6).replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": whole(6).encode("utf-16"),
    "Windows-1252": (PROSE + whole(6)).encode("cp1252"),
}


@pytest.mark.parametrize("is_streamed", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_field(read, monkeypatch, form, is_streamed):
    if is_streamed:
        monkeypatch.setattr(icgem, "_WHOLE_BYTES", 0)
    assert_is_the_field(read(FORMS[form]), 6)


def test_the_degree_is_that_asked_for_or_else_at_most_70(read):
    assert_is_the_field(read(whole(72), 4), 4)
    assert_is_the_field(read(whole(72)), 70)
    assert_is_the_field(read(whole(72), 72), 72)


def test_unnormalized_coefficients_are_converted(read):
    text = head(2, norm="unnormalized") + "gfc 2 0 -1e-3 0\ngfc 2 1 2e-9 0\ngfc 2 2 1e-6 -9e-7\n"
    model = read(text)
    expected = [-1e-3 / math.sqrt(5), 2e-9 * math.sqrt(3 / 5), 1e-6 * math.sqrt(12 / 5)]
    np.testing.assert_allclose(model.c[2], expected, rtol=1e-13)
    assert model.s[2, 2] == pytest.approx(-9e-7 * math.sqrt(12 / 5), rel=1e-13, abs=0)


def test_a_small_body_may_be_far_from_round(read):
    rest = "gfc 2 0 -0.05 0\ngfc 2 1 0 0\ngfc 2 2 0.08 1.0-100\n"
    model = read(head(2, earth_gravity_constant=446300, radius=16000) + rest)
    assert (model.c[2, 2], model.s[2, 2]) == (0.08, 1e-100)


REST = "gfc 2 1 0 0 0 0\ngfc 2 2 0 0 0 0\n"
VARYING = head(2) + (
    "gfct 2 0 -4e-4 0 0 0 20050101\ntrnd 2 0 1e-8 0 0 0\n"
    "acos 2 0 2e-8 0 0 0 1.0\nasin 2 0 3e-8 0 0 0 0.5\n" + REST
)
INTERVALS = head(2, format="icgem2.0") + (
    "gfct 2 0 -3e-4 0 0 0 19500101.0000 20041231.2360\n"
    "trnd 2 0 7e-8 0 0 0 19500101.0000 20041231.2360\n"
    "gfct 2 0 -4e-4 0 0 0 20041231.2360 20200101.0000\n"
    "trnd 2 0 1e-8 0 0 0 20041231.2360 20200101.0000\n"
    "acos 2 0 2e-8 0 0 0 20041231.2360 20200101.0000 1.0\n"
    "asin 2 0 3e-8 0 0 0 20041231.2360 20200101.0000 0.5\n" + REST
)


@pytest.mark.parametrize("text", [VARYING, VARYING.replace("trnd", "dot"), INTERVALS])
def test_a_varying_field_is_evaluated_at_the_epoch(read, text):
    epoch = datetime(2005, 1, 1, tzinfo=UTC) + timedelta(days=365.25 * 2.125)
    expected = -4e-4 + 2.125e-8 + 2e-8 * math.sqrt(0.5) + 3e-8
    assert read(text, epoch=epoch).c[2, 0] == pytest.approx(expected, abs=1e-18)


def edited(old, new):
    assert old in whole(6)
    return whole(6).replace(old, new, 1)


ROW = rows(6)[7]  # degree 3, order 1, on line 16
REFUSED = [
    ("", "line 1: .*not an ICGEM"),
    (head(6)[:90], "line 4: .*no end_of_head line; it is cut short"),
    (head(6), "line 8: .*no coefficients"),
    (gzip.compress(whole(6).encode()), "unpack it first"),
    (b"PK\x03\x04\0\0", "unpack it first"),
    (edited("gravity_field", "topography"), "line 2: product_type must be gravity_field"),
    (head(6, radius=None), "line 7: the head ends without radius"),
    (head(6, norm="schmidt"), "line 8: norm must be"),
    (head(6, format="icgem3.0"), "line 8: format must be"),
    (head(1e9), "line 6: max_degree must be"),
    (edited("errors", "radius 6e6\nerrors"), "line 7: radius was given another value on line 5"),
    (edited("6378136.3", "6378.1363"), "line 5: .*not km"),
    (edited("E+14", "E+5"), "line 4: .*not km"),
    (head(6, radius=1738, earth_gravity_constant=4902.8), "line 4: .*the Moon in km"),
    (edited(ROW, "gfc 3 1 NaN 0 0 0\n"), "line 16: C must be a finite number"),
    (edited(ROW, "gfc 3 1 0 1,5e-6 0 0\n"), "line 16: S must be a finite number"),
    (edited(ROW, "gfc 3 1 2.03 0 0 0\n"), "line 16: .*coefficient of 2.03"),
    (edited(ROW, "gfc 3 4 0 0 0 0\n"), "line 16: order 4 must be"),
    (edited(ROW, "gfc 7 1 0 0 0 0\n"), "line 16: degree 7 is above"),
    (edited(ROW, "gfx 3 1 0 0 0 0\n"), "line 16: 'gfx' is not one of"),
    (edited(ROW, "gfc 3 1 0\n"), "line 16: .*this has 1 numbers"),
    (edited(ROW, ROW * 2), "line 17: degree 3, order 1 is given twice"),
    (edited(ROW, ""), "no row of degree 3, order 1"),
    (edited("1.0000000000000000E+00", "0.0"), "line 9: C of degree 0"),
    (VARYING.replace("20050101", "20051301"), "line 9: .*not a date"),
    (VARYING.replace("gfct", "gfc").replace(" 20050101", ""), "line 10: .*no gfct row"),
    (VARYING.replace(" 1.0\n", " 0\n"), "line 11: the period"),
    (VARYING + "dot 2 0 0 0 0 0\n", "line 15: .*given on line 10 too"),
    (INTERVALS.replace("2020", "2010"), "line 10: no interval .* 1950-01-01 to 2010-01-01"),
    (INTERVALS.replace("2.0", "1.0", 1), "line 10: a gfct row in format icgem1.0"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[x[1] for x in REFUSED])
def test_a_bad_file_is_refused_with_its_line(read, content, message):
    with pytest.raises(ScenarioError, match=f"field.gfc.*{message}"):
        read(content, 2)


def test_a_degree_above_the_files_and_a_missing_file_are_refused(read, tmp_path):
    with pytest.raises(ScenarioError, match="line 6: degree 7 is asked for, but max_degree is 6"):
        read(whole(6), 7)
    with pytest.raises(ScenarioError, match="cannot be read"):
        read_icgem(tmp_path / "absent.gfc", None, EPOCH)


@pytest.mark.parametrize("how", [{}, {"by_order": True}, {"sigmas": 0}, {"orders": 3}])
def test_a_file_cut_anywhere_is_refused(read, how):
    text = whole(6, **how)
    ends = [k + 1 for k, letter in enumerate(text[:-1]) if letter == "\n"]
    # Cut just after its zonals, a small file is one that a user might have typed.
    zonals = ends[14] if how.get("by_order") else None
    for end in {*ends, *range(ends[-2], len(text) - 1)} - {zonals}:
        with pytest.raises(ScenarioError, match=r"line \d+: "):
            read(text[:end], 2)


def test_a_varying_file_that_lacks_its_last_terms_is_refused(read):
    text = head(2) + "".join(f"gfct 2 {m} 0 0 20050101\ntrnd 2 {m} 0 0\n" for m in range(3))
    assert read(text).degree == 2
    with pytest.raises(ScenarioError, match=r"line 13: .*all its terms"):
        read(text.removesuffix("trnd 2 2 0 0\n"))


@pytest.mark.parametrize(
    "places", [[(2, 0)], [(2, 0), (3, 0), (6, 0)], [(2, 0), (2, 2)], [(2, 0), (8, 0), (2, 2)]]
)
def test_a_few_typed_coefficients_leave_the_rest_zero(read, places):
    text = head(max(places)[0]) + "\n".join(f"gfc {n} {m} 1e-6 0.0" for n, m in places)
    with pytest.warns(ScenarioWarning, match="count as zero"):
        model = read(text)
    assert np.argwhere(model.c).tolist() == [[0, 0], *map(list, sorted(places))]


@pytest.mark.parametrize("by_order", [False, True])
def test_a_large_model_may_lack_its_highest_orders_and_is_streamed(read, monkeypatch, by_order):
    for name, value in {"_GRIDDED_DEGREE": 90, "_CHECKED_DEGREE": 10, "_WHOLE_BYTES": 0}.items():
        monkeypatch.setattr(icgem, name, value)
    content = whole(100, orders=98, by_order=by_order).encode()
    tracemalloc.start()
    with warnings.catch_warnings(action="error"):
        model = read(content, 8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_is_the_field(model, 8)
    assert peak < len(content) / 3
    with pytest.raises(ScenarioError, match="ends early"):
        read(content[: content.rindex(b"gfc")], 8)
