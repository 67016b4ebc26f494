"""The export of the real flight code for this computer. tests/arm has the other target."""

import ctypes
import itertools
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from llvmlite import ir

from gnc.parameters import UPLOAD, parameter_fault
from gnc.records import LEG, MAX_LEGS, OUTPUT, SENSORS
from gnc.state import STATE
from gnc.status import Event, Phase, Standing, Status
from hil.code.portable import entry
from hil.export import FILE_NAMES
from hil.export.acceptance import refuse_bad_parameters
from hil.export.header import parameters_header
from hil.wire.recording import Mark
from hil.wire.upload import law_hashes
from sim.replay import replay as replay_in_python
from sim.scenario import DEFAULT, builtin_names, load
from sim.setup.upload import flight_parameters
from tests.hil.export.exported import HOST, STRICT, check_stack, export, link, record, split


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("export") / "new" / "folder"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "")  # so there is no C compiler
        assert export("dispersed", "--target", HOST, "--out", out) == 0
    return out


@pytest.fixture(scope="module")
def replay(folder):
    return link(folder, folder / "replay.c")


@pytest.fixture(scope="module")
def flown(folder):
    return record(folder / "dispersed.bin", "dispersed")


@pytest.fixture(scope="module")
def library(folder):
    """Only position-independent code links so."""
    command = ["gcc", "-shared", "-Wl,-z,text,--fatal-warnings", "gnc.o", "-lm", "-o", "libgnc.so"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "libgnc.so"))


def call(function, *arrays):
    return function(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))


def output_of(*command):
    return subprocess.check_output(command, text=True)


def test_a_dispersed_run_replays_bit_for_bit(replay, flown):
    steps = split(flown)[2]
    burns = np.count_nonzero(steps["output"]["command"]["label"])
    done = replay(flown)
    assert burns >= 5
    assert done.returncode == 0
    assert f"{len(steps)} steps, {len(steps)} compared, {burns} burns" in done.stdout


@pytest.mark.parametrize("name", ["optimal", "n_impulse_1", "oop_gto_1", "galileo", "formation"])
def test_so_does_every_strategy(replay, name, tmp_path):
    assert replay(record(tmp_path / "run.bin", name, "guidance.step_s=10")).returncode == 0


def test_and_a_mission_in_c_in_python_and_over_a_link(replay, tmp_path):
    path = record(tmp_path / "run.bin", "atv", "guidance.step_s=10")
    assert split(path)[1]["leg_count"] == len(load("atv").legs)
    assert replay(path).returncode == 0
    assert replay_in_python(path).identical
    assert replay_in_python(path, link="emulator").identical


def test_a_changed_packet_is_found(replay, flown, tmp_path):
    data, _, steps = split(flown)
    steps["sensors"]["range_m"][1234] += 0.001
    (tmp_path / "run.bin").write_bytes(data)
    done = replay(tmp_path / "run.bin")
    assert done.returncode == 1
    # The filter gathers a few seconds of measurements before it uses them.
    assert 1234 <= int(re.search(r"tick (\d+)", done.stdout)[1]) <= 1254
    assert "telemetry.relative_position_m[0]" in done.stdout


@pytest.mark.parametrize(("mark", "status"), [(Mark.ANSWERED, 1), (Mark.UNANSWERED, 0)])
def test_one_bit_of_a_command_counts_if_it_was_recorded(replay, flown, tmp_path, mark, status):
    data, _, steps = split(flown)
    commands = steps["output"]["command"]
    tick = np.flatnonzero(commands["label"])[-1]
    commands["dv_m_s"][tick, 1] = np.nextafter(commands["dv_m_s"][tick, 1], 1e9)
    steps["mark"][tick] = mark
    (tmp_path / "run.bin").write_bytes(data)
    done = replay(tmp_path / "run.bin")
    assert done.returncode == status
    assert re.findall(r"^  (\S+):", done.stdout, re.MULTILINE) == ["command.dv_m_s[1]"] * status


def test_the_example_names_bad_input(replay, flown, tmp_path):
    data, parameters, steps = split(flown)
    good, first = bytes(data), len(data) - steps.nbytes
    steps["sensors"]["tick"][9] = 3
    shuffled = bytes(data)
    parameters["impulses"] = 10**6
    for content, words in [
        (b"", "is not the packets.bin"),
        (good[:32] + b"12345678" + good[40:], "other layouts"),
        (good[: first - 8], "ends before its parameters"),
        (good[:first], "no step"),
        (shuffled, "damaged"),
        (data, "refuses"),
    ]:
        (tmp_path / "run.bin").write_bytes(content)
        done = replay(tmp_path / "run.bin")
        assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert replay(tmp_path / "none").returncode == replay().returncode == 2


def test_the_report_agrees_with_binutils(folder, tmp_path, capsys):
    assert export("--target", HOST, "--out", tmp_path, "--json") == 0
    report, path = json.loads(capsys.readouterr().out), tmp_path / "gnc.o"
    assert sorted(file.name for file in tmp_path.iterdir()) == sorted(report["files"])
    assert (report["scenario"], report["state_bytes"]) == (DEFAULT, STATE.itemsize)
    defined = output_of("nm", "-gj", "--defined-only", path).split()
    assert defined == ["gnc_init", "gnc_interface_id", "gnc_step"]
    assert output_of("nm", "-uj", path).split() == report["undefined_symbols"]
    assert set(report["undefined_symbols"]) <= {"ceil", "floor", "memcpy", "memmove", "memset"}
    text, data, bss = map(int, output_of("size", path).splitlines()[1].split()[:3])
    assert (text, data, bss) == (report["code_bytes"] + report["constant_bytes"], 0, 0)
    assert f"STEP_STACK_BYTES {report['stack']['gnc_step']['size_bytes']}\n" in (
        (tmp_path / "gnc.h").read_text()
    )


@pytest.mark.skipif(HOST != "x86_64", reason="tests/arm looks at the aarch64 object")
def test_it_needs_nothing_past_sse2(folder):
    listing = output_of("objdump", "-d", "--no-show-raw-insn", folder / "gnc.o")
    used = set(re.findall(r"^ *[0-9a-f]+:\t(\w+)", listing, re.MULTILINE))
    assert {"mulsd", "sqrtsd"} <= used
    # The assembler knows which processor each instruction needs.
    lines = set(re.findall(r"^ *[0-9a-f]+:\t(?!j|call|cs|data16)([^#\n]+)", listing, re.MULTILINE))

    def assembles(source):
        command = ["as", "-march=generic64", "-o", folder / "baseline.o"]
        return subprocess.run(command, input=source, text=True, check=False).returncode == 0

    assert assembles("\n".join(lines) + "\n")
    assert not assembles("roundsd $9, %xmm0, %xmm0\n")


def test_the_stack_bound_holds_and_is_tight(folder, flown, tmp_path):
    far = record(tmp_path / "far.bin", "galileo", "guidance.step_s=10")
    check_stack(folder, [flown, far])


def test_the_state_is_all_there_is(library, flown):
    """It needs no clearing, can be moved, and every byte of the output is written."""
    _, parameters, steps = split(flown)
    before = parameters.tobytes()
    state, output = np.full(STATE.itemsize, 0xFF, np.uint8), np.empty(OUTPUT.itemsize, np.uint8)
    assert call(library.gnc_init, parameters, state) == 0
    for number, step in enumerate(steps[:3000]):
        if number % 500 == 0:
            old, state = state, state.copy()
            old.fill(0xFF)
        output.fill(0xFF)
        sensors = np.frombuffer(step["sensors"].tobytes(), SENSORS)
        assert call(library.gnc_step, parameters, state, sensors, output) == 0
        assert output.tobytes() == step["output"].tobytes()
    assert parameters.tobytes() == before


def odd_values(dtype):
    """Each field's name, with values at and beyond the edges of the ranges."""
    for name in dtype.names:
        if dtype[name].base.kind == "i":
            yield from itertools.product([name], (-1, 0, 2, 3, 9, 65, 361, 1 << 40))
        elif name != "legs":
            yield from itertools.product([name], (np.nan, np.inf, -1e31, -1, 1e9))


def is_refused(parameters):
    """By a flight computer that has no law."""
    return parameter_fault(parameters) is not None or bool(law_hashes(parameters))


def test_c_refuses_the_parameters_that_python_does(library):
    random, verdicts = np.random.default_rng(0), []
    good = [flight_parameters(load(name)) for name in ("pn_e03", "galileo", "oop_gto_1")]
    state = np.zeros(1, STATE)
    for name, value in odd_values(UPLOAD):
        parameters = good[random.integers(len(good))].copy()
        field = parameters[name].reshape(-1)
        field[random.integers(field.size)] = value
        verdicts.append(is_refused(parameters))
        assert call(library.gnc_init, parameters, state) == verdicts[-1], (name, value)
    assert 0.1 < np.mean(verdicts) < 0.9


def longest_mission():
    parameters = flight_parameters(load("atv"))
    legs = parameters["legs"][0]
    legs[:], parameters["leg_count"] = (
        np.resize(legs[: parameters["leg_count"][0]], MAX_LEGS),
        MAX_LEGS,
    )
    return parameters


def test_and_the_legs_that_python_does(library):
    random, verdicts = np.random.default_rng(0), []
    good, state = longest_mission(), np.zeros(1, STATE)
    good["legs"][0, 0] = good["legs"][0, 1]  # a hold, so that there is little to plan
    for name, value in odd_values(LEG):
        parameters, count = good.copy(), random.choice([2, 3, 7, MAX_LEGS])
        parameters["leg_count"] = count
        # The last leg that is used, any other, or the first that is not, which must not count.
        k = random.choice([count - 1, random.integers(count), count % MAX_LEGS])
        field = parameters["legs"][name][0, k : k + 1].reshape(-1)
        field[random.integers(field.size)] = value
        verdicts.append(is_refused(parameters))
        assert call(library.gnc_init, parameters, state) == verdicts[-1], (k, count, name, value)
    assert 0.1 < np.mean(verdicts) < 0.9


def test_one_copy_of_the_checks_serves_every_leg():
    builder = entry(ir.Module(), "check", 1)
    refuse_bad_parameters(builder)
    numbers = (UPLOAD.itemsize - (MAX_LEGS - 1) * LEG.itemsize) // 8
    assert str(builder.function).count(" = load ") == numbers


COMPILERS = pytest.mark.parametrize("compiler", ["gcc -xc -std=c11", "g++ -xc++ -std=c++11"])


@COMPILERS
@pytest.mark.parametrize("count", [1, 6, MAX_LEGS])
def test_a_missions_header_gives_its_legs_back(folder, tmp_path, compiler, count):
    parameters = longest_mission()
    parameters["leg_count"] = count
    text = parameters_header(parameters, "mission")
    assert text.count("// legs[") == count
    (tmp_path / "mission.h").write_text(text)
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "mission.h"\n'
        "int main(void) { return fwrite(&gnc_scenario, sizeof gnc_scenario, 1, stdout) != 1; }\n"
    )
    subprocess.run([*compiler.split(), *STRICT, f"-I{folder}", "main.c"], cwd=tmp_path, check=True)
    parameters["legs"][0, count:] = 0
    assert subprocess.check_output(tmp_path / "a.out") == parameters.tobytes()


# By the bits that docs/wire-format.md gives.
MISSION_FACTS = [
    "GNC_MAX_LEGS == 64 && sizeof gnc_scenario.legs == 64 * sizeof(gnc_leg)",
    "GNC_LEG_TRANSFER == 0 && GNC_LEG_KEEP == 5",
    "GNC_GUARD_THROUGHOUT == 1 && GNC_GUARD_HOLD == 8",
    "GNC_FRAME_ECI == 3 && GNC_FRAME_SUN == 4",
    "GNC_EVENTS(0xFFFABCDEu) == 0xABCDEu",
    "GNC_FLOWN_LEG(0xEAFFFFFFu) == 42 && GNC_ORDER_ACK(0xBFFFFFFFu) == 2",
    "GNC_ACKNOWLEDGES(0x80000000u, 6) && !GNC_ACKNOWLEDGES(0x80000000u, 7)",
    "GNC_WITH_ORDER(GNC_HAS_GNSS | GNC_HAS_RANGE, GNC_ORDER_GO, 1) == 0x14005u",
    "GNC_WITH_ORDER(0xFFFFC021u, GNC_ORDER_HOLD, 0x8002) == 0x80028021u",
    "GNC_WITH_ORDER(0u, GNC_ORDER_ABORT, 3) == 0x3C000u",
]


@COMPILERS
def test_the_headers_give_the_same_numbers_in_c_and_cxx(folder, tmp_path, compiler):
    kinds = (Phase, Status, Event, Standing)
    enums = [(f"GNC_{e.__name__.upper()}_{m.name}", m) for e in kinds for m in e]
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "gnc_parameters.h"\n#include "gnc.h"\n'
        "static gnc_state state;\nint main(void) {\n"
        "fwrite(&gnc_scenario, sizeof gnc_scenario, 1, stdout);\n"
        + "".join(f"if ({name} != {int(value)}) return 9;\n" for name, value in enums)
        + "".join(f"if (!({fact})) return {10 + k};\n" for k, fact in enumerate(MISSION_FACTS))
        + "return gnc_init(&gnc_scenario, &state); }\n"
    )
    files = ["main.c", "-xnone", folder / "gnc.o", "-lm"]
    subprocess.run([*compiler.split(), *STRICT, f"-I{folder}", *files], cwd=tmp_path, check=True)
    expected = flight_parameters(load("dispersed")).tobytes()
    assert subprocess.check_output(tmp_path / "a.out") == expected
    assert (folder / "gnc_parameters.bin").read_bytes() == expected


def test_the_layout_checks_can_fail(folder):
    command = ["gcc", "-fsyntax-only", "-fpack-struct=4", "-xc", folder / "gnc.h"]
    assert "gnc.o needs" in subprocess.run(command, capture_output=True, text=True).stderr


def test_a_scenario_name_stays_a_comment():
    parameters = flight_parameters(load(builtin_names()[0]))
    plain, odd = (parameters_header(parameters, name) for name in ("a", 'x"\n#error */ ??/ \\ é'))
    assert odd.splitlines()[1:] == plain.splitlines()[1:]
    assert odd.isascii()


def test_nothing_is_overwritten_unasked(folder, tmp_path, capsys):
    arguments = "--target", HOST, "--out", tmp_path
    for name in FILE_NAMES:
        (tmp_path / name).write_text("mine")
        assert export(*arguments) == 2
        assert f"already holds {name}" in capsys.readouterr().err
        assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
        (tmp_path / name).unlink()
    shutil.copy(folder / "gnc_parameters.bin", tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert export(*arguments, "--overwrite", "--set", "safety.keep_out_m=21") == 0
    assert np.fromfile(tmp_path / "gnc_parameters.bin", UPLOAD)["keep_out_m"] == 21
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--target", "armv7"], "32-bit"),
        (["--target", "i686"], "32-bit"),
        (["--target", "arm64"], "spelled aarch64"),
        (["--target", "riscv64"], "choose aarch64 or x86_64"),
        (["--target", HOST, "nowhere.toml"], "nowhere.toml"),
        (["--target", HOST, "--set", "target.e=2"], "target.e"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, capsys, arguments, words):
    assert export(*arguments, "--out", tmp_path / "out") == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_file_is_no_folder(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert export("--target", HOST, "--out", tmp_path / "file" / "below") == 2
    assert "file is not a folder" in capsys.readouterr().err
