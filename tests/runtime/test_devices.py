"""Several CPU devices, and two processes on this machine, against one device."""

import ipaddress
import os
import re
import socket
import subprocess
import sys

import jiwer
import numpy as np
import pytest

import afjax
from afjax.cli.main import run
from afjax.io.formats.transcripts import read_transcripts

STATISTICS = """
import sys
from afjax.cli import runtime
runtime.prepare()
import jax, numpy as np
from afjax.errors import InputError
from afjax.gmm.mixtures import Mixtures
from afjax.acoustic import fitting
from afjax.runtime import parallel

random = np.random.default_rng(0)
features, labels = random.normal(size=(90_000, 3)).astype("f"), random.integers(50, size=90_000)
means = random.normal(size=(50, 2, 3)).astype("f")
mixtures = Mixtures(np.full((50, 2), -0.7, "f"), means, np.ones_like(means))
sums = fitting.gather_statistics(mixtures, features, fitting.make_blocks(fitting.group_frames(labels, 50)))
where = lambda _: (jax.process_index(), jax.numpy.zeros(1).device.id)

def fail(number):
    if number == 41:
        raise InputError("a fault", "file", 3)

try:
    list(parallel.parallel(fail, range(50)))
except InputError as error:
    places = list(parallel.parallel(where, range(70)))
    np.savez(f"{sys.argv[1]}/{jax.process_index()}", moments=sums.moments, places=places, error=str(error))
"""

PORTS = """
import os
from afjax.cli import runtime
runtime.prepare()
import psutil
from afjax.runtime import hosts

assert hosts.total(lambda: 1) == 2
port = int(os.environ["JAX_COORDINATOR_ADDRESS"].rpartition(":")[2])
for each in psutil.Process().net_connections():
    if each.status == psutil.CONN_LISTEN:
        print("coordinator" if each.laddr.port == port else "collectives", each.laddr.ip)
"""

STEPS = """
import sys
from afjax.cli import runtime
runtime.prepare()
import jax, numpy as np
from afjax.training import steps
from afjax.training.corpora import load_corpus
from afjax.training.state import training_set

corpus, results = load_corpus(sys.argv[1]), {}
for kind, speech in (("whole", corpus.train), ("spread", corpus.train.spread())):
    data = training_set(speech, corpus.lexicon)
    trained = steps.realign(steps.flat_start(data, 300), data)
    tables = dict(
        cepstra=speech.cepstra,
        means=trained.model.mixtures.phones.means,
        units=trained.alignment.units,
        tree=data.states(steps.tie_states(trained, data, 200)),
        lda=np.abs(steps.learn_lda(trained, data, 8).model.projection),
        transforms=steps.adapt_to_speakers(trained, data).transforms,
    )
    results |= {f"{kind}_{name}": table for name, table in tables.items()}
np.savez(f"{sys.argv[2]}/{jax.process_index()}", **results)
"""


def launch(arguments, devices=1, processes=1):
    environments = [{"JAX_NUM_CPU_DEVICES": str(devices)} for _ in range(processes)]
    if processes > 1:
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            address = f"localhost:{free.getsockname()[1]}"
        for number, environment in enumerate(environments):
            environment.update(JAX_COORDINATOR_ADDRESS=address)
            environment.update(JAX_NUM_PROCESSES=str(processes), JAX_PROCESS_ID=str(number))
    plain = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    running = [
        subprocess.Popen([sys.executable, *arguments], env=plain | own, stdout=subprocess.PIPE, text=True)
        for own in environments
    ]
    try:
        outputs = [process.communicate(timeout=600)[0] for process in running]
    finally:
        for process in running:
            process.kill()
    assert [process.returncode for process in running] == [0] * processes
    return outputs


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    launch(["-c", STATISTICS, folder])
    return np.load(folder / "0.npz")["moments"]


@pytest.mark.parametrize(("devices", "processes"), [(3, 1), (2, 2)])
def test_statistics_equal_those_of_one_device_and_all_devices_work(alone, tmp_path, devices, processes):
    launch(["-c", STATISTICS, tmp_path], devices, processes)
    for number in range(processes):
        found = np.load(tmp_path / f"{number}.npz")
        np.testing.assert_allclose(found["moments"], alone, rtol=1e-5, atol=1e-3)
        assert len(np.unique(found["places"], axis=0)) == devices * processes
        assert found["error"] == "file:3: a fault"


def test_a_coordinator_at_localhost_listens_only_there_and_no_port_on_every_interface():
    addresses = {"coordinator": [], "collectives": []}
    for kind, text in re.findall(
        r"^(co\w+) (\S+)$", "".join(launch(["-c", PORTS], processes=2)), re.MULTILINE
    ):
        addresses[kind].append(ipaddress.ip_address(text.removeprefix("::ffff:")))
    assert addresses["coordinator"] and all(address.is_loopback for address in addresses["coordinator"])
    assert addresses["collectives"] and not any(
        address.is_unspecified for address in addresses["collectives"]
    )


def test_each_process_holds_its_share_of_the_features_and_steps_sum_over_all(tiny_corpus, tmp_path):
    launch(["-c", STEPS, tiny_corpus, tmp_path], processes=2)
    first, second = (np.load(tmp_path / f"{number}.npz") for number in range(2))
    assert (first["spread_cepstra"].any(axis=1) ^ second["spread_cepstra"].any(axis=1)).all()
    whole = first["spread_cepstra"] + second["spread_cepstra"]
    np.testing.assert_allclose(whole, first["whole_cepstra"], atol=1e-4)
    for process in (first, second):
        for name in ("means", "units", "tree", "lda", "transforms"):
            ours, theirs = process[f"spread_{name}"], process[f"whole_{name}"]
            assert np.isclose(ours, theirs, atol=0.02).mean() > 0.99, name


@pytest.mark.slow
def test_two_processes_train_a_model_that_hears_as_that_of_one_does(tiny_corpus, tmp_path):
    train = ["train", f"--corpus={tiny_corpus}", f"--config={tiny_corpus / 'settings.toml'}"]
    train += ["--stage=mono", "--config.detectors.kinds=neural", "--config.network.sequence=0"]
    train += ["--config.network.epochs=30"]
    first, second = launch(["-m", "afjax", *train, f"--out={tmp_path / 'two'}"], processes=2)
    assert "word errors" in first and "word errors" not in second
    assert run([*train, f"--out={tmp_path / 'one'}"]) == 0

    def words(folder):
        return [" ".join(said) for _, said in sorted(read_transcripts(folder / "text").items())]

    def heard(name):
        decode = ["decode", f"--model={tmp_path / name}", f"--data={tiny_corpus / 'test'}", "--nostreams"]
        assert run([*decode, f"--out={tmp_path / f'words-{name}'}"]) == 0
        return words(tmp_path / f"words-{name}")

    assert (found := heard("two")) == heard("one")
    assert jiwer.wer(words(tiny_corpus / "test"), found) < 0.4  # some of its words are not in the lexicon
    one, two = (afjax.load_model(tmp_path / name).language().accuracy for name in ("one", "two"))
    balanced = np.array([[one[name][1], two[name][1]] for name in one])
    assert balanced.shape == (4, 2) and (balanced.mean(axis=0) > 70).all()
    np.testing.assert_allclose(*balanced.T, atol=2)


@pytest.mark.slow
def test_two_devices_decode_as_one_does(tiny_corpus, tiny_model, tmp_path):
    decode = ["decode", f"--model={tiny_model}", f"--data={tiny_corpus / 'train'}"]
    launch(["-m", "afjax", *decode, f"--out={tmp_path / 'two'}"], devices=2)
    assert run([*decode, f"--out={tmp_path / 'one'}"]) == 0
    assert (tmp_path / "two" / "ctm").read_text() == (tmp_path / "one" / "ctm").read_text()
