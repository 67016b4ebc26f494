"""The flight computers of a campaign over a link: started or found, and tried before any case."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from hil.computer.emulator import Emulator
from hil.errors import LinkError, SettingError
from hil.ground.connect import EMULATORS, Notify, connect
from hil.wire.key import read_key
from sim.montecarlo.flying import Job
from sim.montecarlo.linked import Computer
from sim.montecarlo.local import usable_cores
from sim.results.campaign import CampaignLink


class Computers:
    """Those at some URLs, or emulators, which `stack` ends. All describe themselves alike."""

    def __init__(
        self,
        job: Job,
        urls: Sequence[str],
        key_file: str | os.PathLike[str] | None,
        notify: Notify,
        stack: contextlib.ExitStack,
    ) -> None:
        self._stack, self._notify, self._emulators = stack, notify, list[Emulator]()
        self._kind = urls[0] if urls[0] in EMULATORS else None
        key = read_key(key_file)
        job.prepare()  # A fault in a law is bad input, and not an emulator that fails to start.
        grounds = list(job.samples())
        self._uploads = tuple(dict.fromkeys(ground.parameters.tobytes() for ground in grounds))
        self._laws = tuple(dict.fromkeys(law for each in grounds for law in each.laws.sources))
        self._key = None if self._kind else key
        found = [self._start_emulator().url] if self._kind else urls
        self._ready = [self._tried(url) for url in found]
        first = self._ready[0]
        for other in self._ready:
            if other.identity != first.identity:
                raise SettingError(
                    f"the flight computers of one campaign must be alike, but {first.url} is "
                    f"{first.identity} and {other.url} is {other.identity}"
                )
        self.link = CampaignLink(
            urls=tuple(urls),
            emulator=self._kind,
            flight_computer=first.identity.description,
            layout=first.identity.layout,
            authenticated=self._key is not None,
            key_file=str(Path(key_file).absolute()) if key_file and self._key else None,
        )

    def _start_emulator(self) -> Emulator:
        emulator = EMULATORS[str(self._kind)](self._notify, self._laws)
        self._emulators.append(self._stack.enter_context(contextlib.closing(emulator)))
        return emulator

    def _tried(self, url: str) -> Computer:
        with connect(url, self._key) as link:
            link.greet()
        computer = Computer(url, self._key, link.identity, self._uploads)
        computer.check()
        return computer

    @property
    def first(self) -> Computer:
        return self._ready[0]

    def for_workers(self, wanted: int, cases: int) -> list[Computer]:
        """One for each worker: so many emulators as are `wanted`, or all that have a URL."""
        if self._kind:
            # Each takes a second or more to start, so they do that side by side.
            with ThreadPoolExecutor(usable_cores()) as threads:
                more = range(len(self._ready), min(wanted, cases))
                started = [threads.submit(self._start_emulator) for _ in more]
                try:
                    self._ready += [self._tried(each.result().url) for each in started]
                finally:
                    threads.shutdown(cancel_futures=True)
        return self._ready[:cases]

    def explained(self, error: LinkError) -> LinkError:
        """The error, or if an emulator has died, how it did: a worker sees only its silence."""
        reports = filter(None, (emulator.exit_report() for emulator in self._emulators))
        return next(map(LinkError, reports), error)


@contextlib.contextmanager
def flight_computers(
    job: Job,
    link: str | Sequence[str] | None,
    key_file: str | os.PathLike[str] | None,
    scheduler: str | None,
    notify: Notify,
) -> Iterator[Computers | None]:
    """What `link` names, ready to fly; None without a link. Raises SettingError or LinkError."""
    if link is None:
        if key_file is not None:
            raise SettingError("--key-file is for a link: give --link too")
        yield None
        return
    urls = list(link) if isinstance(link, list | tuple) else [link]
    if not urls or not all(isinstance(url, str) for url in urls):
        raise TypeError(f"link must be a URL or a list of them, not {link!r}")
    if scheduler is not None:
        raise SettingError("--link flies from this computer alone: leave out --scheduler")
    if len(urls) > 1 and any(url in EMULATORS for url in urls):
        raise SettingError("an emulator must be the only --link; --workers says how many start")
    if len(set(urls)) < len(urls):
        raise SettingError("a flight computer flies one case at a time: give each --link once")
    with contextlib.ExitStack() as stack:
        yield Computers(job, list(map(str, urls)), key_file, notify, stack)
