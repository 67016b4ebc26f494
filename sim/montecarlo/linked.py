"""Flying a case against a flight computer, and telling that case's troubles from the computer's."""

from dataclasses import dataclass, field

from hil.errors import LinkError
from hil.ground.connect import connect
from hil.ground.link import Identity, Link
from hil.wire.messages import Refusal
from sim.execution.ground import Ground
from sim.execution.stepped import SteppedLoop, link_faults

_OF_THE_UPLOAD = (Refusal.BAD_PARAMETERS, Refusal.VERSION)
"""The refusals that may be about one case's values."""


class UploadRefusedError(Exception):
    """A flight computer that is well will not fly this one case."""


class UploadLostError(Exception):
    """The scenario's own faults on the wire kept this case from starting."""


@dataclass(frozen=True)
class Computer:
    """One flight computer of a campaign. It flies one case at a time."""

    url: str
    key: bytes | None = field(repr=False)
    identity: Identity
    uploads: tuple[bytes, ...] = field(repr=False)
    """Parameters that it took when the campaign began: a set for each strategy or law."""

    def check(self) -> None:
        """Raise LinkError unless it is there, the same, and takes `uploads`. No step is flown."""
        for upload in self.uploads:
            with connect(self.url, self.key) as link:
                link.start(upload)
            self._check_identity(link)

    def _check_identity(self, link: Link) -> None:
        if link.identity != self.identity:
            raise LinkError(
                f"the flight computer at {self.url} is now {link.identity}, and was "
                f"{self.identity} when the campaign began"
            )

    def fly(self, ground: Ground) -> None:
        """A loop in lock-step. A LinkError is the computer's fault, and no result of the case."""
        has_faults = link_faults(ground.case) is not None
        with connect(self.url, self.key) as link:
            loop, not_started = SteppedLoop(link, None), None
            try:
                loop(ground)
            except LinkError as error:
                not_started = error
        if loop.interrupted:
            raise KeyboardInterrupt
        trouble = not_started or ground.link_lost
        if trouble is None:
            self._check_identity(link)
            return
        is_refused = not_started is not None and link.refusal in _OF_THE_UPLOAD
        # Injected faults can bring only silence. One that restarted says so, or stays silent below.
        if not (self.uploads and (is_refused or (has_faults and link.refusal is None))):
            raise LinkError(f"in case {ground.case.number}, {trouble}")
        self.check()
        if not_started:
            raise (UploadRefusedError if is_refused else UploadLostError)(str(not_started))
