"""A program written against any release keeps working. `interface.py` made each release's file."""

import json
from pathlib import Path

import pytest

from tests.promises import interface

RELEASES = sorted(Path(__file__).parent.glob("release-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_every_released_call_still_binds(released):
    for name, then in released["python"].items():
        now = interface.describe(name)
        positional = then.get("positional", [])
        assert now.get("positional", [])[: len(positional)] == positional, name
        assert {*then.get("keyword", ())} <= {*now.get("keyword", ()), *now.get("positional", ())}, name
        assert {*now.get("required", ())} <= {*then.get("required", ())}, name
        assert {*then.get("members", ())} <= {*now.get("members", ())}, name


def test_every_released_command_keeps_its_flags(released):
    now = interface.flags()
    lost = {command: set(then) - set(now.get(command, ())) for command, then in released["flags"].items()}
    assert set(released["flags"]) <= set(now)
    assert {command: flags for command, flags in lost.items() if flags} == {}


def test_every_released_setting_is_still_known(released):
    assert set(released["settings"]) - set(interface.settings()) == set()
