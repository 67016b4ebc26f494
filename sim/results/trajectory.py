"""A run's states over time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gnc.status import Phase
from sim.execution.log import PHASE_NAMES
from sim.results.axes import tan_axes
from sim.results.scoring import states_of

_ERRORS = "nav_error_{}_tan_m"
_MISSION_COLUMNS = ("leg", "leg_error_m", "leg_limit_m", "escape_clearance_m")
"""Only a run with legs, or one that needed an escape, has these."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The run, thinned to a bounded number of rows in order of time.

    Each burn has a row at its start and one at its end, so an impulse has two at the same time.
    No other time is repeated. What comes from the flight code is as of the latest tick, but the
    clearance at a burn's start is that of the coast before it.
    """

    t_s: np.ndarray
    target_eci: np.ndarray
    """Position and velocity, (rows, 6)."""
    chaser_eci: np.ndarray
    mass_kg: np.ndarray
    phase: np.ndarray
    """The sequencer's, by name."""
    clearance_m: np.ndarray
    """The least range that the flight code guarantees for its present coast."""
    error_eci_m: np.ndarray
    """The flight code's relative position less the true one, (rows, 3)."""
    sigma_tan_m: np.ndarray
    """The standard deviations that it claims for that error, on the target's TAN axes."""
    leg: np.ndarray | None = None
    """The place in the run's `legs` of the one that was being flown."""
    leg_error_m: np.ndarray | None = None
    """From that leg's path or relative orbit, with its limit there. NaN where there is none."""
    leg_limit_m: np.ndarray | None = None
    escape_clearance_m: np.ndarray | None = None
    """The least range that is guaranteed of the escape. NaN while safety is passive."""
    _saved: Mapping[str, np.ndarray] | None = field(default=None, repr=False)
    """The columns that it was read from. Turning the errors back and forth would round them."""

    @classmethod
    def from_columns(cls, columns: Mapping[str, np.ndarray]) -> "Trajectory":
        """From those of trajectory.parquet. Raises KeyError if one is missing."""

        def vectors(*patterns: str) -> np.ndarray:
            return np.column_stack([columns[p.format(axis)] for p in patterns for axis in "xyz"])

        target, errors = vectors("target_{}_eci_m", "target_v{}_eci_m_s"), vectors(_ERRORS)
        return cls(
            t_s=columns["t_s"],
            target_eci=target,
            chaser_eci=vectors("chaser_{}_eci_m", "chaser_v{}_eci_m_s"),
            mass_kg=columns["mass_kg"],
            phase=columns["phase"],
            clearance_m=columns["clearance_m"],
            error_eci_m=np.einsum("nji,nj->ni", tan_axes(target), errors),
            sigma_tan_m=vectors("nav_sigma_{}_tan_m"),
            **{name: columns.get(name) for name in _MISSION_COLUMNS},
            _saved=columns,
        )

    @classmethod
    def from_rows(cls, rows: np.ndarray, has_legs: bool = False) -> "Trajectory":
        """From an array of `sim.execution.log.ROW`."""
        target, chaser = states_of(rows)
        names = _MISSION_COLUMNS if has_legs or (rows["escape_clearance_m"] >= 0.0).any() else ()
        more: dict[str, Any] = {name: rows[name].astype(float) for name in names}
        return cls(
            t_s=rows["t_s"],
            target_eci=target,
            chaser_eci=chaser,
            mass_kg=rows["mass_kg"],
            phase=PHASE_NAMES[np.clip(rows["phase"], -1, len(Phase))],
            clearance_m=rows["clearance_m"],
            error_eci_m=rows["error_m"],
            sigma_tan_m=rows["sigma_tan_m"].astype(float),
            **more,
        )

    def __len__(self) -> int:
        return len(self.t_s)

    def _on_tan_axes(self, vectors: np.ndarray) -> np.ndarray:
        return np.einsum("nij,nj->ni", tan_axes(self.target_eci), vectors)

    @property
    def position_tan_m(self) -> np.ndarray:
        """The chaser's position on the target's TAN axes, (rows, 3)."""
        return self._on_tan_axes(self.chaser_eci[:, :3] - self.target_eci[:, :3])

    @property
    def error_tan_m(self) -> np.ndarray:
        if self._saved is not None:
            return np.column_stack([self._saved[_ERRORS.format(axis)] for axis in "xyz"])
        return self._on_tan_axes(self.error_eci_m)

    @property
    def range_m(self) -> np.ndarray:
        return np.linalg.norm(self.chaser_eci[:, :3] - self.target_eci[:, :3], axis=1)

    def columns(self) -> dict[str, np.ndarray]:
        """The columns of trajectory.parquet."""
        if self._saved is not None:
            return dict(self._saved)

        def named(pattern: str, vectors: np.ndarray) -> dict[str, np.ndarray]:
            return {pattern.format(axis): vectors[:, k] for k, axis in enumerate("xyz")}

        return {
            "t_s": self.t_s,
            **named("{}_tan_m", self.position_tan_m),
            "range_m": self.range_m,
            "clearance_m": self.clearance_m,
            "phase": self.phase,
            "mass_kg": self.mass_kg,
            **named(_ERRORS, self.error_tan_m),
            **named("nav_sigma_{}_tan_m", self.sigma_tan_m),
            **named("target_{}_eci_m", self.target_eci[:, :3]),
            **named("target_v{}_eci_m_s", self.target_eci[:, 3:]),
            **named("chaser_{}_eci_m", self.chaser_eci[:, :3]),
            **named("chaser_v{}_eci_m_s", self.chaser_eci[:, 3:]),
            **{name: x for name in _MISSION_COLUMNS if (x := getattr(self, name)) is not None},
        }
