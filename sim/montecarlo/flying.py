"""From a case number to its row of results. Every kind of worker flies cases through here."""

import contextlib
import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnc.parameters import UPLOAD
from hil.errors import LinkError
from sim.execution.ground import Ground
from sim.execution.in_process import in_process
from sim.execution.loop import start_flight
from sim.montecarlo.linked import Computer, UploadLostError, UploadRefusedError
from sim.results.columns import (
    FAILED,
    LEG_RESULTS,
    METRICS,
    MISS_AXES,
    OTHER_METRICS,
    Row,
    leg_column,
)
from sim.results.moments import is_pulse
from sim.results.run import Run
from sim.runner import fly_case
from sim.scenario import Scenario, ScenarioError
from sim.scenario.campaign import COSTLY_METRICS, Dispersions
from sim.setup.case import Case, draw_case, draw_values
from sim.setup.code import compile_laws, fill_force
from sim.truth.forces.users import FORCE_CALL

TRACKED_CASES = 60
"""The first so many cases keep their trajectories, for the report's bundle."""

_TRACK_ROWS = 1024
_TRACK_POINTS = 1280
"""A track has rows enough for a smooth curve, and a quarter more for those at its burns."""
_TRIES_TO_PREPARE = 100
"""If none of so many draws can be flown, the fault is taken to be the scenario's."""


def _results(run: Run) -> Row:
    return {
        "outcome": run.outcome,
        "reason": run.reason,
        "reason_kind": run.reason_kind,
        **{name: getattr(run, name) for name in (*METRICS, *OTHER_METRICS)},
        "vetoes": len(run.vetoes),
        "failed_audits": len(run.failed_audits),
        **dict(zip(MISS_AXES, run.miss_vector_m or (), strict=False)),
        "arrival_s": run.arrival_s,
        "min_range_t_s": run.min_range_t_s,
        "propellant_kg": run.propellant_kg,
        "burns": len(run.burns),
        "steps": run.steps,
        "command_sha256": run.command_sha256,
        **{
            leg_column(k, name): getattr(leg, name)
            for k, leg in enumerate(run.legs if run.flown.legs else ())
            for name in LEG_RESULTS
        },
        **run.drawn,
    }


def _track(run: Run) -> bytes:
    """Positions on TAN axes, thinned if burns have added many rows."""
    # A mission's pulses would take most of the points from the legs that cover the distance.
    pulses = [burn for burn in run.burns if run.flown.legs and is_pulse(burn.name)]
    at_pulse = np.isin(run.trajectory.t_s, [(burn.start_s, burn.end_s) for burn in pulses])
    at_pulse[[0, -1]] = False
    positions = run.trajectory.position_tan_m[~at_pulse]
    kept = np.linspace(0, len(positions) - 1, min(len(positions), _TRACK_POINTS))
    return positions[kept.round().astype(int)].astype("<f4").tobytes()


def _start(case: Case) -> None:
    """Call all the compiled code that a run does, but fly no step."""
    ground = Ground(case, 0)
    ground.note_plan(start_flight(ground.parameters)["first_plan"])


@dataclass(frozen=True)
class Job:
    """What all the cases of a campaign share."""

    scenario: Scenario
    seed: int
    computer: Computer | None = None
    """The flight computer of the one worker that has this copy; None flies in process."""

    def prepare(self) -> None:
        """Compile, or load, the code that the cases need.

        Raises ScenarioError for a scenario that cannot be flown, unless its draws might mend that.
        """
        self._compile_users_code()
        for case in range(_TRIES_TO_PREPARE):
            # Whatever is wrong with a case is recorded when its turn comes.
            with contextlib.suppress(ArithmeticError, ValueError):
                return _start(draw_case(self.scenario, self.seed, case))
        # No draw could be flown. If the scenario as written cannot be either, it is bad input.
        if self.scenario.dispersions.sweep is None:
            _start(draw_case(self.scenario.model_copy(update={"dispersions": Dispersions()})))

    def _guidance_count(self) -> int:
        """How many strategies or laws the cases take in turn."""
        sweep = self.scenario.dispersions.sweep
        return len(sweep.values) if sweep and sweep.is_by_name else 1

    def _compile_users_code(self) -> None:
        """A fault in it is bad input, even if only one of a sweep's values would meet it."""
        for case in range(self._guidance_count()):
            try:
                drawn = draw_case(self.scenario, self.seed, case)
            except ScenarioError:
                continue  # That is the case's own result.
            compile_laws(drawn.told, np.zeros(1, UPLOAD))
            if drawn.scenario.truth.force:
                fill_force(np.zeros(1, FORCE_CALL)[0], drawn.scenario)

    def samples(self) -> Iterator[Ground]:
        """A case that is ready to fly, for each strategy or law that the campaign may use."""
        count = self._guidance_count()
        for place in range(count):
            for case in range(place, count * _TRIES_TO_PREPARE, count):
                try:
                    ground = Ground(draw_case(self.scenario, self.seed, case), 0)
                except (ArithmeticError, ValueError):
                    continue
                yield ground
                break

    def fly(self, case: int, tracked: bool = False) -> Row:
        """The case's row. One that cannot be flown has the outcome "failed", and the reason.

        Raises LinkError if the flight computer has failed, since that is no result of the case.
        """
        start = time.perf_counter()
        tracked = tracked or case < TRACKED_CASES
        try:
            drawn = draw_case(self.scenario, self.seed, case)
            rows = _TRACK_ROWS if tracked else 0
            audited = any(need.metric in COSTLY_METRICS for need in self.scenario.requirements)
            loop = self.computer.fly if self.computer else in_process
            run = fly_case(drawn, rows=rows, with_plan=False, audited=audited, loop=loop)
            row = {"case": case, **_results(run), "track": _track(run) if tracked else None}
            if name := _not_finite(row.items()):
                row = self.failure(case, f"the run's {name} is not a finite number")
        except ScenarioError as error:
            row = self.failure(case, f"the values drawn make no valid scenario: {error}")
        except UploadRefusedError as error:
            row = self.failure(case, str(error))
        except UploadLostError as error:
            row = self.failure(case, f"the link was lost in the upload: {error}", "link_lost")
        except LinkError:
            raise
        except MemoryError:
            raise  # That is the worker's failure, and another may do better.
        except Exception as error:
            row = self.failure(case, f"the run raised {type(error).__name__}: {error}")
        return row | {"wall_s": time.perf_counter() - start}

    def failure(self, case: int, reason: str, outcome: str = FAILED) -> Row:
        """The row of a case that has no results, with what was drawn for it."""
        drawn = draw_values(self.scenario, self.seed, case)
        failed = {"outcome": outcome, "reason": reason[:1000], "reason_kind": outcome, "steps": 0}
        legs = {leg_column(k, "outcome"): outcome for k in range(len(self.scenario.legs))}
        return {"case": case, **failed, **legs, **drawn}


def _not_finite(items: Iterable[tuple[str, Any]]) -> str | None:
    return next((k for k, v in items if isinstance(v, float) and not math.isfinite(v)), None)
