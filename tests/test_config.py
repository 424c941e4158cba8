from pathlib import Path

import pytest

from afjax.config import Config, override
from afjax.detectors.protocol import configured_features
from afjax.errors import InputError
from afjax.io.formats.settings import read_config


def test_nested_and_dotted_changes_agree_and_leave_the_rest():
    nested = override(Config(), {"search": {"beam": 9}, "network": {"heads": ["features"]}, "streams": False})
    dotted = override(Config(), {"search.beam": "9", "network.heads": "features", "streams": "false"})
    assert nested == dotted
    assert (nested.search.beam, nested.network.heads, nested.streams) == (9.0, ("features",), False)
    assert nested.search.capacity == Config().search.capacity


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("search.bean", 1, "no setting search.bean"),
        ("search", 1, "no setting search"),
        ("search.beam", "wide", "takes a value like"),
        ("search.beam", -1, "out of range"),
        ("search.beam", "nan", "out of range"),
        ("search.capacity", 10**6, "out of range"),
        ("acoustic.stage", "best", "mono, tri, lda, sat"),
        ("detectors.kinds", "neural,magic", "cannot be 'magic'"),
        ("detectors.kinds", 3, "takes a list"),
    ],
)
def test_a_bad_setting_is_named(name, value, message):
    with pytest.raises(InputError, match=message):
        override(Config(), {name: value})


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[1] / "configs").glob("*.toml")), ids=lambda path: path.stem
)
def test_each_config_file_changes_something_and_names_real_features(path):
    config = read_config(str(path), Config())
    assert Config() != config == read_config(path.stem, Config())
    features = configured_features(config.detectors)
    assert features.table(("m",)).shape == (1, len(features.names))


def test_a_file_comes_before_a_set_up_of_its_name_and_a_wrong_name_lists_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "metze2002").write_text("seed = 7")
    (tmp_path / "stueker2003").mkdir()  # as --out may be called
    assert read_config("metze2002", Config()) == Config(seed=7) != read_config("stueker2003", Config())
    with pytest.raises(InputError, match="no file or set-up metze.*stueker2003"):
        read_config("metze", Config())


def test_users_features_join_the_set_or_a_choice_from_it():
    def features(*entries):
        return configured_features(override(Config(), {"detectors.features": entries}).detectors)

    chosen = features("NASAL", "LIPS={p b m}", "HISS = FRICATIVE & !VOICED")
    assert chosen.names == ("NASAL", "LIPS", "HISS")
    assert chosen.table(("m", "s", "z")).tolist() == [[True, True, False], [False, False, True], [False] * 3]
    assert features("LIPS={p b m}").names[:-1] == features().names
