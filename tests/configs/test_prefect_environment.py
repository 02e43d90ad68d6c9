import os
import subprocess
import sys

SCRIPT = "import gnssclock.tasks, prefect.settings as s; print(s.get_current_settings().home)"


def prefects_home(home, **chosen):
    env = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT", "XDG"))}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=env | {"HOME": str(home)} | chosen, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_a_new_user_gets_our_own_home_without_a_warning(tmp_path):
    assert prefects_home(tmp_path) == str(tmp_path / ".local/share/gnssclock/prefect")


def test_a_home_that_the_user_chose_is_kept(tmp_path):
    assert prefects_home(tmp_path, PREFECT_HOME=str(tmp_path / "theirs")) == str(tmp_path / "theirs")
    assert not (tmp_path / ".local").exists()
