"""What the tests of the first release share."""

import os
from pathlib import Path

import pytest

# These compile the released code. They run when their folder is named: `make test-released`.
collect_ignore = ["protocol1"]

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Each test works in its own folder. Its child processes import this checkout."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.delenv("COELLIPTIC_LINK_KEY", raising=False)


@pytest.fixture
def coelliptic(capsys):
    """Runs the command in this process, which is quicker, and gives what it printed."""
    from sim.cli import main

    def command(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        allowed = status if isinstance(status, tuple) else (status,)
        assert (ending.value.code or 0) in allowed, f"{arguments}\n{printed.out}{printed.err}"
        command.status = ending.value.code or 0
        return printed.out

    return command
