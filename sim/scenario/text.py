"""Reading a scenario, or a file that it names."""

from pathlib import Path

from hil import text
from hil.errors import SettingError
from sim.scenario.errors import ScenarioError


def read_text(path: Path, max_bytes: int) -> str:
    """`hil.text.read_text`, with a file that cannot be read as a fault of the scenario."""
    try:
        return text.read_text(path, max_bytes)
    except SettingError as error:
        raise ScenarioError(*error.args) from None
