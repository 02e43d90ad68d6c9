import os
import subprocess
import sys
import time

import pytest

from gnsscore.files import clear_leftovers, replacing, write_bytes


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_bytes(tmp_path / "day", b"old")
    with pytest.raises(ZeroDivisionError), replacing(tmp_path / "day") as temporary:
        temporary.write_bytes(b"half")
        raise ZeroDivisionError
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"day": b"old"}


def test_a_file_that_must_stay_is_not_overwritten(tmp_path):
    write_bytes(tmp_path / "issued", b"first", overwrite=False)
    with pytest.raises(FileExistsError):
        write_bytes(tmp_path / "issued", b"second", overwrite=False)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]


def test_another_machines_file_stays_until_it_is_a_day_old(tmp_path):
    """On NFS its writer's lock cannot be seen from here."""
    theirs = tmp_path / ".0badcafe-0123456789abcdef.gnssclock-tmp"
    theirs.write_bytes(b"half")
    clear_leftovers(tmp_path)
    assert theirs.exists()
    os.utime(theirs, (time.time() - 25 * 3600,) * 2)
    clear_leftovers(tmp_path)
    assert not theirs.exists()


def test_a_living_writers_file_stays_and_a_killed_ones_is_cleared(tmp_path):
    script = """
import sys
from gnsscore.files import replacing
with replacing(sys.argv[1]) as temporary:
    temporary.write_bytes(b"half")
    print(flush=True)
    input()
"""
    command = [sys.executable, "-c", script, str(tmp_path / "day")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        clear_leftovers(tmp_path)
        assert len(list(tmp_path.iterdir())) == 1
        writer.kill()
    clear_leftovers(tmp_path)
    assert not list(tmp_path.iterdir())
