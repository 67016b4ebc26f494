"""What a user's file may hold, and what is said of one that does not compile."""

import runpy

import pytest

import sim
from hil.code import compiling
from hil.code.laws import LAW
from hil.code.source import read_source
from tests.laws.writing import scenario_file, with_law, write

LAW_KEYS = '[guidance]\nlaw = "laws.py:law"\nparameters = { gain = 2, Bias = 0.001 }'


def test_everyday_python_compiles_and_means_the_same(tmp_path):
    write(tmp_path, "SIDE = -1.0\ndef halve(x):\n    return 0.5 * x\n", "helpers.py")
    code = """
        import math
        from typing import NamedTuple
        import numba
        import numpy as np
        import helpers
        from helpers import halve
        from gnc.orbit.kepler import mean_from_true
        from gnc.vector import norm

        GAINS = np.array([[1.0, 2.0], [3.0, 4.0]])

        class Pair(NamedTuple):
            low: float
            high: float

        def clip(x, low=-1.0, high=1.0):
            return max(low, min(x, high))

        @numba.njit
        def twice(x):
            return 2 * x

        def bias_of(given):
            return given.Bias

        def law(view, parameters, memory):
            def gained(x):
                return parameters.gain * x

            memory[1:7] = memory[:6]
            memory[:3] = view.position_m
            if view.t_s % 100 != 50:
                return 0, 0, 0
            limits, total = Pair(-0.01, 0.01), 0.0
            for k in range(2):
                total += GAINS[k, -1] * helpers.SIDE * memory[3 + k] / norm(view.goal_m)
                if k:
                    small = 10 ** (-3 * k)
            x = clip(gained(total), high=limits.high, low=limits.low)
            y = small * math.sin(mean_from_true(view.true_anomaly_rad, view.e))
            return x, halve(y), twice(bias_of(parameters)) + 1e-6 * memory[:6].sum()
    """
    write(tmp_path, code)
    path = scenario_file(tmp_path, LAW_KEYS)
    run = sim.run(path, allow_code=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        plain = sim.run(path, law=runpy.run_path(tmp_path / "laws.py")["law"])
    assert [burn.t_s for burn in run.burns] == list(range(50, int(run.arrival_s), 100))
    assert run.command_sha256 == plain.command_sha256
    assert any("takes sin from the C library" in note for note in run.notes)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("x = np.array(view.position_m)[0]", "cannot allocate"),
        ("x = (memory[:3] * 2)[0]", "cannot allocate"),
        ("x = [1.0, view.t_s][1]", "cannot make a list"),
        ("x = sum(k * k for k in view.goal_m)", "write this as a for loop"),
        ("print(view.t_s)", "no input or output"),
        ("x = np.random.normal()", "no chance of its own"),
        ("x = math.hypot(*view.goal_m)", "gnc.vector.norm"),
        ("x = np.dot(memory[:3], memory[3:6])", "gnc.vector"),
        ("x = np.clip(view.t_s, 0.0, 1.0)", "max(low, min(x, high))"),
        ("global y; y = 1.0", "keeps those in memory"),
        ("x = math.gamma(view.t_s)", "it needs gamma"),
        ("x = view.positon_m[0]", "the view has no positon_m; it has t_s, "),
        ("x = (view.goal_m - view.position_m)[0]", "add, sub and scale"),
        ("x = nothing", "nothing is not defined"),
        ("x = law(view, parameters, memory)[0]", "may not call itself"),
        ("parameters.gain = 2.0", "cannot be changed"),
        ("x = parameters['gain']", "parameters.NAME"),
        ("x = memory[memory[0]]", "int(...)"),
        ("try: x = memory[99]\nexcept IndexError: pass", "cannot catch"),
    ],
)
def test_what_does_not_compile_is_named_with_its_line(tmp_path, line, words):
    with pytest.raises(sim.ScenarioError) as refusal:
        sim.run(with_law(tmp_path, f"x = 0.0\n{line}\nreturn x, 0.0, 0.0"))
    assert str(refusal.value).startswith(f"laws.py, line 3: `{line.splitlines()[0]}` does not ")
    assert words in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("def law(view, p, m):\n    return 0.0, 0.0\n", "line 1: .* a tuple of three numbers"),
        ("def law(v, p, m):\n    if v.e:\n        return 0, 0, 0\n", "line 1: .* three numbers"),
        ("def law(view):\n    return 0, 0, 0\n", r"line 1: law must take \(view, parameters, mem"),
        ("def laws(v, p, m):\n    return 0, 0, 0\n", "defines no function law; did you mean laws"),
        ("x = 1\ndef law(v, p, m)\n", "line 2: this is not Python"),
        ("x = 1\nreturn 2\n", "line 2: this is not Python"),
        ("x = 1\nimport absent\n", "line 2: ModuleNotFoundError.* its own folder"),
        ("x = 1\nraise SystemExit(3)\n", "line 2: SystemExit: 3"),
        (
            "def law(v, p, m):\n\n    return p.gian, 0, 0\n",
            "line 3: law reads parameters.gian, .*gain",
        ),
        (
            "from scipy.special import j0\ndef f(x):\n    return j0(x)\n"
            "def law(v, p, m):\n    return f(v.e), 0, 0\n",
            "line 3: .*j0 cannot be used in compiled code.* uncompiled",
        ),
        (
            "from gnc.vector import scale\ndef law(v, p, m):\n    return scale(v.goal_m, 2.0)\n",
            "line 3: .*scale cannot take these arguments",
        ),
        (
            f"def law(v, p, m):\n    return {' + '.join(f'p.x{k}' for k in range(25))}, 0, 0\n",
            "line 1: .*reads 25 parameters, and there is room for 24",
        ),
    ],
)
def test_so_is_a_fault_of_the_file(tmp_path, code, words):
    write(tmp_path, code)
    with pytest.raises(sim.ScenarioError, match=f"laws.py(, |: ){words}"):
        sim.run(scenario_file(tmp_path, LAW_KEYS), allow_code=True)


def test_a_file_that_is_too_large_is_told_the_limit(tmp_path):
    write(tmp_path, "#" * (1 << 19))
    with pytest.raises(sim.ScenarioError, match="the limit of 256 KiB"):
        sim.run(scenario_file(tmp_path, LAW_KEYS), allow_code=True)


def test_an_edit_to_any_of_its_files_or_data_is_compiled_and_nothing_else(tmp_path, monkeypatch):
    def compiled(helper, data):
        write(tmp_path, f"# {tmp_path}\nHALF = {helper}\n", "helpers.py")
        (tmp_path / "data").write_text(data)
        return compiling.compile_source(read_source("laws.py:law"), LAW)

    monkeypatch.chdir(tmp_path)
    code = "import helpers, pathlib\nK = float(pathlib.Path('data').read_text())\n"
    write(tmp_path, f"{code}def law(v, p, m):\n    return K, helpers.HALF, 0\n")
    first = compiled(0.5, "1")
    assert len({first, compiled(0.25, "1"), compiled(0.5, "2")}) == 3
    monkeypatch.setattr(compiling, "_compile", None)
    assert compiled(0.5, "1") == first


def test_a_new_law_compiles_none_of_the_flight_code(tmp_path, monkeypatch):
    sim.run(with_law(tmp_path, "return 0.0, 0.0, 0.0"))
    monkeypatch.setattr("gnc.jit.cache.on_miss", [pytest.fail])
    run = sim.run(with_law(tmp_path, f"return 0.0, 0.01 * (view.t_s == 3), 0.0  # {tmp_path}"))
    assert [burn.t_s for burn in run.burns] == [3.0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_hash_is_the_same_however_the_file_was_saved(tmp_path, encoding):
    text = "# café\ndef law(v, p, m):\n    return 0, 0, 0\n"
    write(tmp_path, text)
    (tmp_path / "Other.py").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    write(tmp_path, text.replace("0, 0, 0", "0, 0, 1"), "edited.py")
    same, other, edited = (
        read_source(f"{tmp_path}/{x}.py:law") for x in ("laws", "Other", "edited")
    )
    assert same.hash == other.hash != edited.hash
