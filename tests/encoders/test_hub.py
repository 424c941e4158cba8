"""The hub's own client, offline, on a cache that the tests lay out."""

import shutil

import pytest

from afjax.config import NetworkConfig
from afjax.detectors.encoded import open_encoder
from afjax.encoders.loading import load_encoder
from afjax.errors import InputError
from afjax.io.storage.serialisation import digest
from tests.encoders.random_models import WHISPER, whisper_tensors, write_model, write_shards

hub = pytest.importorskip("huggingface_hub")
constants = pytest.importorskip("huggingface_hub.constants")
errors = pytest.importorskip("huggingface_hub.errors")

OLD, NEW = "a" * 40, "b" * 40
FULL = NetworkConfig(encoder_precision="float32")


@pytest.fixture(autouse=True)
def cached(tmp_path, monkeypatch):
    """`someone/model` in shards at the commit OLD, which `main` names, and with other weights at NEW."""
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    root, tensors = tmp_path / "models--someone--model", whisper_tensors()
    write_shards(root / "snapshots" / OLD, WHISPER, tensors)
    write_model(root / "snapshots" / NEW, WHISPER, {name: -tensor for name, tensor in tensors.items()})
    (root / "refs").mkdir()
    (root / "refs" / "main").write_text(OLD)
    return root


def test_cached_shards_open_offline_and_their_commit_is_recorded(folders):
    source = open_encoder("someone/model", FULL)
    assert (source.name, source.origin) == ("model", f"someone/model@{OLD}")
    assert digest(source.encoder) == digest(load_encoder(folders["whisper"]))


def test_a_short_name_stands_for_the_full_one(cached):
    cached.rename(cached.with_name("models--facebook--w2v-bert-2.0"))
    assert open_encoder("w2v-bert", FULL).origin == f"facebook/w2v-bert-2.0@{OLD}"


def test_a_recorded_revision_loads_the_same_weights_after_main_has_moved(cached):
    source = open_encoder("someone/model", FULL)
    (cached / "refs" / "main").write_text(NEW)
    assert digest(open_encoder(source.origin, FULL)) == digest(source)
    assert digest(load_encoder("someone/model")) != digest(source.encoder)


def test_a_shard_that_is_not_cached_is_named(cached):
    (cached / "snapshots" / OLD / "1.safetensors").unlink()
    with pytest.raises(InputError, match="1.safetensors is not cached.*Check the network"):
        load_encoder("someone/model")


@pytest.mark.parametrize("kind", ["whisper", "bert"])
def test_weights_are_fetched_from_the_commit_of_the_config_and_only_if_they_can_be_run(
    tmp_path, monkeypatch, kind
):
    remote, fetched = write_shards(tmp_path / "remote", WHISPER | {"model_type": kind}, whisper_tensors()), {}
    (tmp_path / NEW).mkdir()

    def download(_, name, revision):
        if not (remote / name).exists():
            raise errors.EntryNotFoundError(name)
        fetched[name] = revision
        return shutil.copy(remote / name, tmp_path / NEW)

    monkeypatch.setattr(hub, "hf_hub_download", download)
    if kind == "bert":
        with pytest.raises(InputError, match="of the kind 'bert'"):
            load_encoder("someone/other@v2")
    else:
        load_encoder("someone/other@v2")
    weights = ("model.safetensors.index.json", "0.safetensors", "1.safetensors") if kind == "whisper" else ()
    assert fetched == {"config.json": "v2", **dict.fromkeys(weights, NEW)}


@pytest.mark.parametrize(
    ("error", "message"),
    [
        ("HFValidationError", "no folder or public model"),
        ("RevisionNotFoundError", "no revision 'v9'"),
        ("EntryNotFoundError", "there is no config.json"),
        ("FileMetadataError", "downloading config.json failed"),
    ],
)
def test_a_failed_download_is_explained(monkeypatch, error, message):
    def fail(*_, **__):
        kind = getattr(errors, error)
        raise kind.__new__(kind)  # some of them are built from a response

    monkeypatch.setattr(hub, "hf_hub_download", fail)
    with pytest.raises(InputError, match=message):
        load_encoder("someone/model@v9")
