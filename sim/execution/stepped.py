"""Flying a run step by step: over a link, against the clock, or both."""

import bisect
import contextlib
import math
import time
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numpy as np

from gnc import flight
from gnc.state import STATE
from gnc.status import EVENT_MASK, Event
from hil.computer.core import Computer, flight_code
from hil.errors import LinkError
from hil.ground.link import FRAME_SHARE, Link
from hil.ground.timing import Durations, DurationStatistics
from hil.transports.faults import Faults
from hil.wire.messages import tick_of
from hil.wire.recording import Recorder
from sim.execution.desk import Desk
from sim.execution.ground import Ground
from sim.execution.live import Progress, progress_of
from sim.execution.log import phase_name
from sim.execution.signals import HeldStop
from sim.setup.case import Case

_PROGRESS_S = 0.2
"""A live display is renewed this often: quick to the eye, and rare beside the steps."""
_LONGEST_WAIT_S = 1.0
"""However long a frame is, a request to stop is seen within this."""
_STANDING = np.uint32(0xFFFFFFFF & ~EVENT_MASK)
"""The part of the events' word that holds until another answer changes it."""
_VETTING_EVENTS = [event.bit_length() - 1 for event in (Event.BURN_HELD, Event.BURN_VETOED)]


def link_faults(case: Case) -> Faults | None:
    """The faults that the scenario asks for on the wire, if any."""
    given = case.scenario.link
    sizes = given.loss, given.duplication, given.reordering, given.corruption
    if not (any(sizes) or given.delay_s or given.jitter_s or given.outages_s):
        return None
    seed = int.from_bytes(case.entropy("link")[:8], "little")
    return Faults(*sizes, given.delay_s, given.jitter_s, seed)


def _as_keys(name: str, statistics: DurationStatistics | None) -> dict[str, float | None]:
    kinds = ("min", "mean", "p50", "p99", "max", "resolution")
    return {f"{name}_{kind}_s": getattr(statistics, kind, None) for kind in kinds}


class SteppedLoop:
    """Flies one `Ground` with the flight code at the end of `link`, or here if that is None.

    `factor` paces it at so many simulated seconds a second; None is lock-step, and needs a link.
    A `desk` is attended to between the frames of a paced run.
    """

    def __init__(
        self,
        link: Link | None,
        factor: float | None,
        recorder: Recorder | None = None,
        progress: Callable[[Progress], None] | None = None,
        stop: HeldStop | None = None,
        desk: Desk | None = None,
    ) -> None:
        self._link, self._factor, self._stop = link, factor, stop
        self._recorder, self._progress, self._desk = recorder, progress, desk
        self._step_times = Durations()
        self._missed = self._late_starts = self._outage_steps = 0
        self.interrupted = False
        """Whether a signal ended the run, which is then saved as far as it got."""
        self.notes: list[str] = []

    def __call__(self, ground: Ground) -> None:
        link, parameters = self._link, ground.parameters.tobytes()
        self._ground, self._step_s = ground, ground.case.scenario.guidance.step_s
        if link is not None:
            if self._factor is not None:
                link.check_rate(self._step_s, self._factor)
            link.greet()
        # All compiling comes before the start, when the flight computer's watchdog begins to run.
        state = np.zeros(1, STATE)
        flight.init(ground.parameters, state)
        ground.note_plan(state["first_plan"])
        ground.sense()
        if link is None:
            computer = Computer(flight_code(), ground.laws.address)
            computer.start(parameters)
        else:
            link.start(parameters, link_faults(ground.case))
        self._sensors = ground.sensors.view(np.uint8).data
        self._output = ground.output.view(np.uint8).data
        self._show_at = 0.0 if self._progress else math.inf
        if self._stop:
            self._stop.hold()
        with self._ending_early(), ground.timed():
            if link is None:
                self._pace_here(computer)
            else:
                self._fly_over(link)
        if link is None:
            ground.note_journal(computer.journal())
            return
        ground.health = link.health()
        if self._missed or ground.log[0]["spell_counts"][_VETTING_EVENTS].any():
            ground.journal = link.journal()  # It takes seconds on a slow line, so only if needed.

    @contextlib.contextmanager
    def _ending_early(self) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            self._ground.lose_link(f"the link was lost at t = {self._t_s():g} s: {error}")
        except KeyboardInterrupt:
            self.interrupted = True
            self._ground.lose_link(f"the run was interrupted at t = {self._t_s():g} s")

    def _t_s(self) -> float:
        return float(self._ground.world[0]["t_s"])

    def _goes_on(self) -> bool:
        """Asked between steps, where the ground's records agree with each other."""
        if self._stop and self._stop.asked and not self._ground.over:
            raise KeyboardInterrupt
        return not self._ground.over

    def _fly_over(self, link: Link) -> None:
        try:
            if self._factor is None:
                self._lock_step(link)
            else:
                self._real_time(link)
        except LinkError:
            if (last := link.final_output()) is None:
                raise
            self._fly_on_alone(last)

    def _fly_on_alone(self, last: bytes) -> None:
        """The flight computer has ended its run, but the truth has a horizon still to fly."""
        ground, tick = self._ground, tick_of(last)
        self._output[:] = last
        telemetry = ground.output["telemetry"]
        if telemetry["phase"][0] == ground.log[0]["phase"]:  # If not, that answer came late.
            telemetry["events"] &= _STANDING
        ground.output["command"], telemetry["relative_position_m"] = 0, math.nan
        if self._factor is not None:  # The steps that it left unanswered since were not its to fly.
            self._missed -= max(0, int(ground.world[0]["tick"]) - tick - 1)
        self.notes.append(
            f"the flight computer ended its run at {phase_name(int(telemetry['phase'][0]))}, at "
            f"t = {tick * self._step_s:g} s. The truth coasted on, with nothing to avoid the target"
        )
        while self._goes_on():
            ground.step()
            telemetry["events"] &= _STANDING

    def _lock_step(self, link: Link) -> None:
        ground, recorder = self._ground, self._recorder
        sensors, output = self._sensors, self._output
        link.on_output = recorder.answered if recorder else None
        # Simulated time waits for the link, so an outage passes on the wall clock instead.
        outages = sorted(ground.case.scenario.link.outages_s, reverse=True)
        tick = 0
        while self._goes_on():
            while outages and outages[-1][0] <= tick * self._step_s:
                begin, end = outages.pop()
                link.black_out(end - begin)
            packet = sensors.tobytes()
            if recorder:
                recorder.sent(packet)
            output[:] = link.exchange(packet)  # type: ignore[assignment]
            ground.step()
            tick += 1
            if perf_counter() >= self._show_at:
                self._show()

    def _frames(self, wait: Callable[[float], None]) -> Iterator[tuple[int, float]]:
        """Each tick at its time on the wall clock, with the deadline for its command."""
        ground, frame_s = self._ground, self._step_s / (self._factor or math.inf)
        self._attend()
        origin, tick = perf_counter(), 0
        while not ground.over:
            due = origin + (tick + 1) * frame_s
            # When this computer falls behind, that is not the flight computer's fault. It still
            # gets most of a frame, and what is left over catches up with the schedule.
            fair = perf_counter() + FRAME_SHARE * frame_s
            self._late_starts += fair > due
            yield tick, max(due, fair)
            ground.step()
            tick += 1
            while self._goes_on():
                self._attend()
                if perf_counter() >= self._show_at:
                    self._show()
                if perf_counter() >= due:
                    break
                wait(min(due, self._show_at, perf_counter() + _LONGEST_WAIT_S))

    def _attend(self) -> None:
        if self._desk:
            self._desk.attend()

    def _pace_here(self, computer: Computer) -> None:
        """Without a link nothing can be lost: the run is the usual one, only slower."""
        for _, deadline in self._frames(_sleep_until):
            packet = self._sensors.tobytes()
            answer, took_ns = computer.step(packet)
            self._missed += perf_counter() > deadline
            self._step_times.add(took_ns * 1e-9)
            self._output[:] = answer
            if self._recorder:
                self._recorder.sent(packet)
                self._recorder.answered(answer, 1)

    def _real_time(self, link: Link) -> None:
        recorder, output = self._recorder, self._ground.output
        command, telemetry = output["command"], output["telemetry"]
        events, estimate = telemetry["events"], telemetry["relative_position_m"]
        heard: list[bytes] = []

        def hear(answer: bytes, history: int) -> None:
            heard.append(answer)
            if recorder:
                recorder.answered(answer, history)

        link.on_output = hear
        windows = self._ground.case.scenario.link.outages_s
        begins, ends = sorted(w[0] for w in windows), sorted(w[1] for w in windows)
        for tick, deadline in self._frames(link.idle):
            answer, t_s = None, tick * self._step_s
            if bisect.bisect(begins, t_s) > bisect.bisect(ends, t_s):
                self._outage_steps += 1
                link.idle(0.0)
            else:
                packet = self._sensors.tobytes()
                if recorder:
                    recorder.sent(packet)
                answer = link.exchange(packet, deadline)
            # A late answer's command is dropped, but its telemetry and events are kept.
            happened = 0
            for news in heard:
                self._output[:] = news
                happened |= int(events[0]) & EVENT_MASK
                if command["label"][0] and news != answer:
                    self._ground.late_commands.append(command.tobytes())
            heard.clear()
            events[0] = events[0] & _STANDING | happened
            if answer is None:
                self._missed += 1
                command[0], estimate[0] = 0, math.nan

    def _show(self) -> None:
        self._show_at = perf_counter() + _PROGRESS_S
        if self._progress:
            self._progress(progress_of(self._ground, self._missed))

    def statistics(self) -> dict[str, Any]:
        """The summary's `link` object."""
        mode = "lock_step" if self._factor is None else "real_time"
        found: dict[str, Any] = {"url": None, "mode": mode, "missed_deadlines": self._missed}
        if self._factor is not None:
            found["realtime_factor"] = self._factor
            found["frame_s"] = self._step_s / self._factor
            found["late_starts"] = self._late_starts
            found["outage_steps"] = self._outage_steps
        if self._link is None:
            return found | _as_keys("step_time", self._step_times.statistics())
        measured = self._link.statistics()
        return found | {
            "url": measured.url,
            "flight_computer": measured.flight_computer,
            "authenticated": measured.authenticated,
            **_as_keys("round_trip", measured.round_trip_s),
            "jitter_s": measured.jitter_s,
            **_as_keys("step_time", measured.step_time_s),
            "packets_sent": measured.packets_sent,
            "retransmissions": measured.retransmissions,
            "damaged_packets": measured.damaged_packets,
            "stale_answers": measured.stale_answers,
            **{f"injected_{fault}": count for fault, count in measured.injected.items()},
        }


def _sleep_until(moment: float) -> None:
    time.sleep(max(0.0, moment - perf_counter()))
