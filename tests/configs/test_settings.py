import pytest

from gnssclock.configs.settings import load_settings
from gnsscore import GnssClockError

TOML = '# Частота и время\nstore = "results"\nsystems = "GLONASS, gps"\n\n[forecast]\nhorizon = "12h"\n'


def saved(folder, content):
    path = folder / "gnssclock.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def test_the_file_goes_over_the_defaults_and_flags_over_the_file(tmp_path):
    settings = load_settings(
        saved(tmp_path, TOML), systems=["E"], workers=None, serve={"port": 80, "host": None}
    )
    assert (settings.forecast.horizon_s, settings.systems, settings.catch_up_days) == (43200, ("E",), 28)
    assert (settings.serve.host, settings.serve.port) == ("127.0.0.1", 80)


def test_a_path_starts_at_the_file_and_a_flag_at_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert load_settings(saved(tmp_path, TOML)).store == tmp_path / "results"
    assert load_settings(saved(tmp_path, TOML), store="here").store == tmp_path / "elsewhere/here"
    assert load_settings(saved(tmp_path, "")).store == tmp_path / "elsewhere/store"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"])
@pytest.mark.parametrize("ending", ["\r\n", " \t\n", "\r"])
def test_a_file_as_editors_save_it(tmp_path, encoding, ending):
    clean = load_settings(saved(tmp_path, TOML))
    assert load_settings(saved(tmp_path, TOML.replace("\n", ending).encode(encoding))) == clean


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[forecast]\nhorizn = '1h'", "forecast: unknown key 'horizn'; did you mean 'horizon'"),
        ("horizon = '1h'", "did you mean 'forecast.horizon'"),
        ("[forcast]", "did you mean 'forecast'"),
        ("[forecast]\nhorizon = 24", "forecast.horizon: '24' is not a duration"),
        ("[forecast]\nhorizon = 24h", "line 2: .*put text in quotes"),
        ('\nstore = "C:\\Users\\me"', "line 2: .*forward slashes"),
        ("store = \u201cresults\u201d", "line 1: .*straight quotes"),
        ('store = "часы"'.encode("cp1251"), "line 1: .*save the file as UTF-8"),
        ("systems = ['X']", "systems: 'X' is not a constellation"),
        ("[serve]\ndaily = 'at noon'", "serve.daily: 'at noon' is not a schedule"),
        ("[serve]\ndaily = '0 25 * * *'", "serve.daily: .*is not a schedule"),
    ],
)
def test_a_mistake_is_named(tmp_path, content, message):
    with pytest.raises(GnssClockError, match=message):
        load_settings(saved(tmp_path, content))


def test_the_webhook_is_never_shown(tmp_path):
    settings = load_settings(saved(tmp_path, "[alerts]\nwebhook = 'https://hooks.invalid/s3cret'"))
    assert "s3cret" not in repr(settings) + settings.model_dump_json()
    with pytest.raises(GnssClockError) as refused:
        load_settings(saved(tmp_path, "[alerts]\nwebhook = 'hooks.invalid/s3cret'"))
    assert "s3cret" not in str(refused.value)
