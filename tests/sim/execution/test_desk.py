import pytest

import sim
from sim.execution.wiring import Wiring
from sim.replay import replay
from sim.runner import fly_wired
from sim.setup.case import draw_case
from tests.sim.small_mission import mission_file


class Typist:
    """Types each line once the live display shows what it waits for."""

    def __init__(self, *script):
        self.script, self.shown, self.notices = list(script), [], []

    def take(self):
        if self.script and self.shown and self.script[0][0](self.shown[-1]):
            return self.script.pop(0)[1]
        return None

    def may_come(self):
        return bool(self.script)


@pytest.fixture
def fly(tmp_path, monkeypatch):
    monkeypatch.setattr("sim.execution.stepped._PROGRESS_S", 0.0)
    monkeypatch.setattr("sim.execution.desk._LINE_EVERY_S", 0.0)

    def call(typist, folder=None):
        case = draw_case(sim.load(mission_file(tmp_path, "")), 0, 0)
        hooks = typist.notices.append, typist.shown.append, typist
        return fly_wired(case, Wiring(None, 1e9, None, folder is not None, *hooks), folder)

    return call


def test_typed_commands_are_answered_flown_and_replayed(fly, tmp_path):
    typist = Typist(
        (lambda now: True, "jump"),
        (lambda now: True, " G "),
        # Without an operator, the run would have ended an orbit after it began to wait.
        (lambda now: now.is_waiting and now.t_s > 8600, "go"),
        (lambda now: now.leg == "round", "a"),
    )
    (folder := tmp_path / "out").mkdir()
    run = fly(typist, folder)
    assert [(x.command, x.outcome) for x in run.commands] == [
        ("go", "refused"),
        ("go", "obeyed"),
        ("abort", "obeyed"),
    ]
    assert [leg.outcome for leg in run.legs] == ["arrived"] * 3 + ["aborted"]
    _, unknown, refused, went, aborted = typist.notices
    assert '"jump" is not a command; they are go, hold and abort' in unknown
    assert refused.startswith("go: refused")
    assert aborted.startswith("abort: acknowledged")
    assert went == f"go: acknowledged at t = {run.commands[1].acknowledged_s:.0f} s"
    assert replay(folder).identical
    assert "the commands from the keyboard. This" in (folder / "report.html").read_text("utf-8")

    closing = next(now for now in typist.shown if now.t_s > run.legs[2].start_s + 200)
    assert closing.closing_m_s == pytest.approx(0.2, abs=0.03)
    assert closing.is_guarded
    assert not closing.is_waiting
    assert not typist.shown[0].is_guarded


def test_once_the_input_has_ended_no_go_is_waited_for_without_end(fly):
    assert fly(Typist()).reason_kind == "no_go"
