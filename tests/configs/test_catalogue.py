from datetime import date, datetime
from pathlib import Path

import pytest

from gnssclock.configs.catalogue import load_catalogue
from gnssclock.configs.settings import Settings, load_settings
from gnsscore.archive.names import read_name
from gnsscore.errors import UsageError

PUBLISHED = Path(__file__).with_name("published_addresses.tsv").read_text().splitlines()[1:]


@pytest.fixture(scope="module")
def catalogue():
    return load_catalogue(Settings())


def addresses(product, day):
    return [
        url
        for start in product.issues(day)
        for kind in product.files
        for url in product.addresses(kind, start)
    ]


def with_settings(tmp_path, text):
    (tmp_path / "settings.toml").write_text(text)
    return load_settings(tmp_path / "settings.toml")


@pytest.mark.parametrize("row", PUBLISHED, ids=lambda row: row.rpartition("/")[2])
def test_published_addresses(row, catalogue):
    source, day, address = row.split("\t")
    assert address in addresses(catalogue.product(source), date.fromisoformat(day))


def test_retired_places_are_never_asked(catalogue):
    urls = " ".join(template.url for product in catalogue.products.values() for template in product.templates)
    for retired in (
        "ftp.aiub.unibe.ch",
        "isdcftp",
        "igs.ign.fr/pub/igs/products/mgex",
        "ftp://cddis",
        "Stark_1D",
    ):
        assert retired not in urls


@pytest.mark.parametrize("day", [date(2015, 6, 1), date(2022, 11, 26), date(2022, 11, 27), date(2026, 8, 2)])
def test_every_mirror_holds_the_same_product_as_its_name_says(day, catalogue):
    for name, product in catalogue.products.items():
        product.check_addresses()
        labels = [read_name(url.rpartition("/")[2]) for url in addresses(product, day)]
        for label in filter(None, labels):
            assert (label.source.name, label.source.tier) == (
                name.removesuffix("-rinex2"),
                product.source.tier,
            )
            assert day in label.days or not label.days


def test_the_defaults_need_no_account_and_span_the_change_of_names(catalogue):
    chosen = [catalogue.product(name) for name in catalogue.chosen]
    assert [product.source.tier for product in chosen] == ["final", "rapid", "ultra-rapid", "broadcast"]
    for product in chosen:
        assert product.source.centre != "IGS"  # whose combinations have no GLONASS clocks
        for day in (date(2022, 11, 26), date(2022, 11, 27)):
            assert addresses(product, day)[0].split("/")[2] not in catalogue.network.hosts


@pytest.mark.parametrize(
    ("source", "start", "due"),
    [
        ("igs-ultra", "2024-03-01T06", "2024-03-02T09:00"),
        ("esa-ultra", "2024-03-01T00", "2024-03-02T01:50"),
        ("igs-rapid", "2024-03-01T00", "2024-03-02T17:00"),
        ("igs-final", "2024-02-25T00", "2024-03-16T00:00"),  # the end of the second Friday after the week
        ("igs-final", "2024-03-02T00", "2024-03-16T00:00"),
    ],
)
def test_due_times(source, start, due, catalogue):
    assert catalogue.product(source).due(datetime.fromisoformat(start)) == datetime.fromisoformat(due)


def test_a_user_adds_a_source_changes_a_preset_and_moves_a_mirror(tmp_path):
    settings = with_settings(
        tmp_path,
        """
        archive.mirrors.esa = "local/esa"
        source.esa-rapid.latency = "5h"
        [source.lab]
        tier = "Ultra rapid"
        files = [{ url = "{esa}/{TH}.clk", until = "2024-100" }, "HTTPS://lab.example/{TH}.clk"]
        """,
    )
    catalogue = load_catalogue(settings)
    assert catalogue == load_catalogue(Settings.model_validate(settings.model_dump(mode="json")))
    assert catalogue.chosen[-2:] == ("broadcast", "lab")
    assert catalogue.product("esa-rapid").source.latency_s == 5 * 3600
    assert addresses(catalogue.product("esa-rapid"), date(2024, 3, 1))[0].startswith(
        f"{tmp_path}/local/esa/2303/"
    )
    assert catalogue.product("lab").addresses("clocks", datetime(2024, 3, 1, 6)) == [
        f"{tmp_path}/local/esa/20240610600.clk",
        "https://lab.example/20240610600.clk",
    ]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('[source.lab]\ntier="final"', "needs `tier` and `files`"),
        ('[source.best]\ntier="final"\nfiles="/{T}"', "choose another"),
        ('[source."../up"]\ntier="final"\nfiles="/{T}"', "cannot name a source"),
        ('[source.lab]\ntier="finale"\nfiles="/{T}"', "source.lab.tier: should be 'final'"),
        ('[source.lab]\ntier="final"\nfiles="/{YEAR}"', "{YEAR} is neither"),
        ('[source.lab]\ntier="final"\nfiles="/{T"', "not closed"),
        ('[source.lab]\ntier="final"\nfiles="/{DDD}.clk"', "must name the time"),
        ('[source.lab]\ntier="ultra"\nfiles="/{T}.clk"', "{HH}"),
        ('[source.lab]\ntier="final"\nfiles="sftp://host/{T}"', "begins with https://"),
        ('[source.lab]\ntier="final"\nfiles="ftp://ann:s3cret@host/{T}"', ".netrc"),
        ('[source.lab]\ntier="final"\nfiles="ftp://ann:s3cret/x@host/{T}"', ".netrc"),
        ('[archive.host.h]\ntoken_variable="s3cret.token"', "token_variable"),
        ('[archive]\nca_file="none.pem"', "there is no file"),
    ],
)
def test_mistakes_are_named_and_secrets_are_not(table, words, tmp_path):
    with pytest.raises(UsageError) as caught:
        load_catalogue(with_settings(tmp_path, table))
    assert words in str(caught.value)
    assert "s3cret" not in str(caught.value)
