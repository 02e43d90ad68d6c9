"""Static checks: the files name commands, flags and paths that exist, and ship no password and no root."""

import configparser
import re
import shlex
from pathlib import Path

import pytest
import yaml

from gnssclock.configs.settings import load_settings

INFRA = Path(__file__).parents[2] / "infra"
SERVICES = yaml.safe_load((INFRA / "compose.yaml").read_text())["services"]


def unit(path):
    parser = configparser.ConfigParser(interpolation=None)
    parser.read(path)
    return parser["Service"]


def test_every_command_and_flag_exists(cli):
    commands = [shlex.split(unit(path)["ExecStart"]) for path in INFRA.glob("systemd/*.service")]
    for _, name, *words in [*commands, SERVICES["prefect"]["command"]]:
        help_text = cli(name, "--help").out
        assert all(word in help_text for word in words if word.startswith("--"))


def test_nothing_runs_as_root():
    assert {unit(path)["User"] for path in INFRA.glob("systemd/*.service")} == {"gnssclock"}
    assert re.findall(r"^USER (\w+)", (INFRA / "Dockerfile").read_text(), re.MULTILINE) == ["gnssclock"]
    assert all(
        service["image"] == "gnssclock" or service["user"] == "postgres" for service in SERVICES.values()
    )


@pytest.mark.parametrize("service", SERVICES)
def test_no_password_has_a_default_and_no_port_leaves_the_host(service):
    for name, value in SERVICES[service].get("environment", {}).items():
        assert not re.search("PASSWORD|AUTH", name) or re.search(r"\$\{\w+:\?", value)
    assert all(port.startswith("127.0.0.1:") for port in SERVICES[service].get("ports", []))


def test_the_image_copies_what_exists_and_keeps_the_store_in_the_volume():
    for line in re.findall(r"^COPY (.+) \S+$", (INFRA / "Dockerfile").read_text(), re.MULTILINE):
        assert all((INFRA.parent / name).exists() for name in line.split())
    volume = SERVICES["dask-worker"]["volumes"][0].split(":")[1]
    assert load_settings(INFRA / "gnssclock.toml").store.is_relative_to(volume)


def test_one_service_builds_the_image():
    assert [name for name, service in SERVICES.items() if "build" in service] == ["prefect"]


def test_a_dask_worker_has_a_memory_limit_of_its_own():
    assert "--memory-limit" in SERVICES["dask-worker"]["command"]


@pytest.mark.parametrize("service", ["prefect", "cli"])
def test_those_that_download_get_the_token_and_the_proxy_and_reach_each_other_directly(service):
    environment = SERVICES[service]["environment"]
    assert {"EARTHDATA_TOKEN", "HTTPS_PROXY", "https_proxy"} <= set(environment)
    assert {"prefect", "dask-scheduler"} <= set(environment["no_proxy"].split(","))


def test_compose_prunes_as_the_timer_does():
    timed = unit(INFRA / "systemd/gnssclock-prune.service")["ExecStart"].rpartition("/bin/")[2]
    assert timed.partition(" --config")[0] in SERVICES["prune"]["command"][-1]
