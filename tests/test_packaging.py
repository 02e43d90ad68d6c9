import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from gnssclock.flows.cli import _ON_FILES

ROOT = Path(__file__).parents[1]


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    tops = ("gnsscore", "configs", "tasks", "flows")
    found = {
        ".".join(path.parent.relative_to(ROOT).parts) for top in tops for path in (ROOT / top).rglob("*.py")
    }
    assert {name.removeprefix("gnssclock.") for name in listed} == found


@pytest.mark.parametrize(("commands", "heavy"), [(_ON_FILES, "prefect numba plotly"), ([], "xarray numpy")])
def test_commands_load_only_what_they_need(commands, heavy):
    script = f"""
import sys
from gnssclock.flows.cli import main
for words in [[], *([name] for name in {list(commands)})]:
    assert main([*words, "--help"]) == 0
sys.exit(" ".join(set({heavy.split()}) & set(sys.modules)) or 0)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
