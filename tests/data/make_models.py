"""Makes the small models that every later version must open, and notes what each of them hears.

It uses public names alone, and is run with the release that it pins, last with commit 9e167dc:

    PYTHONPATH=<a checkout of that release> python tests/data/make_models.py

What exists is kept, so a later release adds its own kinds. The speech is the demo corpus's, by Allison Smith,
so the models are under its licence, CC BY-SA 3.0.
"""

import contextlib
import dataclasses
import json
import runpy
import shutil
import tempfile
from pathlib import Path

import numpy as np
import soundfile

import afjax

DATA = Path(__file__).resolve().parent
FEATURES = "features"  # the folder that the model of that kind reads, relative to the working directory
RECORDINGS = ("en-agent_pass", "en-cannot_complete_as_dialed", "en-conf_invalidpin", "en-conf_kicked")
SMALL = {
    "acoustic": {"monophone_rounds": 5, "rounds": 1, "dimensions": 16, "gaussians": 300},
    "detectors": {"features": "VOICED,VOWEL,NASAL,FRICATIVE", "gaussians": 4, "dimensions": 16},
    "network": {"width": 24, "layers": 2, "epochs": 8},
    "weights": {"rounds": 1, "hypotheses": 10},
    "search": {"capacity": 512},
}
FIXED = {"weights.fixed": 0.05}  # streams keep their weight, even if they don't help
ALONE = {"streams": False, "acoustic.vtln": False}
KIRCHHOFF = ALONE | {
    "acoustic.stage": "tri",
    "kirchhoff": {"gaussians": 12, "af_gaussians": 12, "hidden": 12, "epochs": 4, "dimensions": 20},
}
KINDS = {
    "default": {},
    "mixture": FIXED
    | {"detectors.kinds": "mixture", "detectors.transform": True, "detectors.prior_adaptation": True}
    | {"weights.by_class": True, "weights.asynchrony": True},
    "whisper": FIXED | {"detectors.kinds": ""},
    "feature-folder": FIXED | {"detectors.kinds": ""},
    "kirchhoff-tied": KIRCHHOFF | {"kirchhoff.system": "lda"},
    "kirchhoff-combined": KIRCHHOFF | {"kirchhoff.system": "product"},
    "ipa-ovl": ALONE | {"acoustic.stage": "mono", "sharing": {"method": "ipa-ovl", "iterations": 1}},
}
LATER_KINDS = ("subwords", "w2v-bert", "composed")
MODELS = (
    {"model-1": DATA / "model-1"}
    | {kind: DATA / "9b15adb" / kind for kind in KINDS}
    | {kind: DATA / "9e167dc" / kind for kind in LATER_KINDS}
)
LETTERS = """a æ,b b,c k,ch tʃ,d d,e ɛ,ea i,ee i,f f,g ɡ,h h,i ɪ,j dʒ,k k,l l,m m,n n,ng ŋ,o ɑ,ou aʊ,p p,q k
r ɹ,s s,sh ʃ,t t,th ð,u ʌ,v v,w w,x k s,y j,z z"""


@afjax.saved
@dataclasses.dataclass(frozen=True)
class Loudness:
    """A user's own stream, as the manual has it."""

    names: tuple[str, ...] = ("loudness",)

    def values(self, labels):
        return (labels.phone[:, None] > 0).astype(int)

    def scorer(self, speech, first_pass):
        return lambda index: (speech.cepstra[speech.span(index), :1] + 1)[..., None] * np.array([-1, 1])


def open_model(kind):
    return afjax.load_model(kind if kind == "universal" else MODELS[kind])


def demo_texts():
    lines = (afjax.DEMO_CORPUS / "train" / "text").read_text("utf-8").splitlines()
    return dict(line.split(maxsplit=1) for line in lines)


def demo_audio(name):
    return afjax.DEMO_CORPUS / "audio" / f"{name}.opus"


def write_split(folder, names):
    folder.mkdir(parents=True)
    for file, column in {"text": demo_texts().get, "wav.scp": demo_audio, "utt2spk": lambda _: "a"}.items():
        (folder / file).write_text("".join(f"{name} {column(name)}\n" for name in names), "utf-8")
    return folder


def write_corpus(folder, train, dev):
    write_split(folder / "train", train)
    write_split(folder / "dev", dev)
    write_lexicon(folder, [*train, *dev])
    return folder


def write_lexicon(folder, names):
    texts = demo_texts()
    words = {word for name in names for word in texts[name].split()}
    entries = (afjax.DEMO_CORPUS / "lexicon.txt").read_text("utf-8").splitlines(keepends=True)
    (folder / "lexicon.txt").write_text("".join(e for e in entries if e.split()[0] in words), "utf-8")


def write_features(folder, names):
    """Log energies in 16 bands every 20 ms, which stand for another encoder's features."""
    folder.mkdir()
    (folder / "frames.json").write_text('{"frame_rate": 50, "first_centre": 0.01}')
    for name in names:
        samples, _ = soundfile.read(demo_audio(name))
        frames = samples[: len(samples) // 320 * 320].reshape(-1, 320) * np.hanning(320)
        bands = (np.abs(np.fft.rfft(frames))[:, :128] ** 2).reshape(len(frames), 16, 8).sum(axis=2)
        np.save(folder / f"{name}.npy", np.log(bands + 1e-3).astype(np.float32))
    return folder


def write_whisper(folder, width=64):
    """Two blocks whose weights are random signs, which compress well."""
    from safetensors.numpy import save_file

    shapes = {"conv1": (width, 80, 3), "conv2": (width, width, 3), "layer_norm": (width,)}
    for block in ("layers.0", "layers.1"):
        shapes |= {f"{block}.self_attn.{name}_proj": (width, width) for name in ("q", "k", "v", "out")}
        shapes |= {f"{block}.{name}_layer_norm": (width,) for name in ("self_attn", "final")}
        shapes |= {f"{block}.fc1": (4 * width, width), f"{block}.fc2": (width, 4 * width)}
    rng = np.random.default_rng(0)
    tensors = {"embed_positions.weight": np.tile(rng.choice([-0.02, 0.02], (75, width)), (20, 1))}
    for name, shape in shapes.items():
        tensors[f"{name}.weight"] = rng.choice([-1, 1], shape) / np.sqrt(np.prod(shape[1:]))
        if "k_proj" not in name:
            tensors[f"{name}.bias"] = rng.choice([-0.1, 0.1], shape[0])
    folder.mkdir()
    save_file(
        {f"encoder.{k}": v.astype(np.float32) for k, v in tensors.items()}, folder / "model.safetensors"
    )
    sizes = {"d_model": width, "num_mel_bins": 80, "encoder_layers": 2, "encoder_attention_heads": 1}
    (folder / "config.json").write_text(json.dumps({"model_type": "whisper", **sizes}))
    return folder


def with_detailed_weights(model):
    """So little speech bears out no weights by class and no asynchrony, so they are drawn at random."""
    language, rng = model.language(), np.random.default_rng(0)
    weights = language.weights._replace(
        by_class=rng.normal(0, 0.3, np.shape(language.weights.by_class)).astype(np.float32),
        asynchrony=rng.uniform(-0.5, 0.5, np.shape(language.weights.asynchrony)).astype(np.float32),
    )
    return dataclasses.replace(model, languages=(dataclasses.replace(language, weights=weights),))


def train_subwords(corpus):
    """With a table of letters in place of the lexicon. Subwords are kept, whether or not words do better."""
    from afjax import config, training

    (corpus / "lexicon.txt").unlink()
    (corpus / "letters.txt").write_text(LETTERS.replace(",", "\n"), "utf-8")
    loaded = training.load_corpus(corpus)
    loaded = loaded._replace(lm=loaded.subword_lm, subword_lm=None)
    return training.train_model([loaded], config.override(config.Config(), SMALL | FIXED))


def train_composed(corpus):
    from afjax import config, detectors, model, training

    labelled = training.label_other_corpus(training.load_corpus(corpus)).train
    sizes = config.NetworkConfig(width=24, layers=2, epochs=150, augment=False)
    part = detectors.train_composed([labelled], detectors.FilterbankInput(), sizes)
    pairs = np.ones((1 + len(part.heard),) * 2)
    return model.composed_model([part], model.common_phones(part.heard, pairs))


def write_w2v_bert(folder):
    random = runpy.run_path(DATA.parent / "encoders" / "random_models.py")
    signs = {name: np.sign(each) * each.std() for name, each in random["w2v_bert_tensors"]().items()}
    return random["write_model"](folder, random["W2V_BERT"], signs)


def train(kind, work):
    """Each kind is trained into one folder, so that it takes up the stages that it shares with the last."""
    short = [name for name, text in demo_texts().items() if 3 <= len(text.split()) <= 9][:56]
    dev = [name for name in short[::7] if name not in RECORDINGS]
    spoken = sorted({*short, *RECORDINGS} - {*dev})
    halves = {"one": sorted({*spoken[::2], *RECORDINGS}), "two": spoken[1::2]}
    with tempfile.TemporaryDirectory() as name:
        folder, encoder = Path(name), None
        corpora = halves if kind == "ipa-ovl" else {"english": spoken}
        if kind == "whisper":
            encoder = write_whisper(folder / "random-whisper")
        elif kind == "feature-folder":
            encoder = write_features(folder / FEATURES, spoken + dev)
        paths = [write_corpus(folder / language, names, dev) for language, names in corpora.items()]
        if kind == "subwords":
            model = train_subwords(*paths)
        elif kind == "composed":
            model = train_composed(*paths)
        elif kind == "w2v-bert":
            encoder, settings = write_w2v_bert(folder / "random-w2v-bert"), SMALL | KINDS["whisper"]
            model = afjax.train(paths, config=settings, encoder=encoder, streams=[Loudness()])
        else:
            model = afjax.train(paths, work / "model", config=SMALL | KINDS[kind], encoder=encoder)
    if kind == "feature-folder":
        object.__setattr__(model.streams[0].network.input, "folder", FEATURES)
    afjax.save_model(with_detailed_weights(model) if kind == "mixture" else model, work / kind)
    for note in (work / kind).rglob("commit_success.txt"):
        note.write_text("")  # it names the folder that it was written in
    shutil.copytree(work / kind, MODELS[kind])


def recordings(folder):
    """The same speech as one speaker's folder and as separate waveforms. Run the models from `folder`."""
    write_features(folder / FEATURES, RECORDINGS)
    write_lexicon(folder, RECORDINGS)
    waveforms = {name: soundfile.read(demo_audio(name), dtype="float32")[0] for name in RECORDINGS}
    return {"speaker": write_split(folder / "speaker", RECORDINGS), "waveforms": waveforms}


def sample(array):
    """About a dozen frames, and a dozen numbers of each. An odd step meets every value of a stream."""
    rows = np.reshape(array, (len(array), -1))
    return rows[:: -(-len(rows) // 12), :: rows.shape[1] // 12 | 1].astype(float).round(3).tolist()


def spans(timed):
    return [[round(float(start), 3), round(float(end), 3), text] for start, end, text in timed]


def hear_scores(model, audio):
    inputs = afjax.search_inputs(model, audio, language=model.languages[0].name)
    combined = afjax.combine(
        inputs.weights, inputs.base, inputs.log_likelihoods, inputs.values, inputs.classes
    )
    streams = {f"group {number}": group for number, group in enumerate(inputs.log_likelihoods)}
    return {
        name: sample(part) for name, part in {"base": inputs.base, **streams, "combined": combined}.items()
    }


def words_for(model):
    """Composed phones know no words of their own."""
    return {"lexicon": "lexicon.txt"} if model.acoustic.composes else {"language": model.languages[0].name}


def hear_words(model, audio):
    transcripts = afjax.transcribe(model, audio, **words_for(model))
    return {name: spans((w.start, w.end, w.word) for w in heard.words) for name, heard in transcripts.items()}


def hear_phones(model, audio):
    alignments = afjax.align(model, audio, demo_texts(), **words_for(model))
    return {name: spans(aligned.phones) for name, aligned in alignments.items()}


def hear_tracks(model, audio):
    detected = afjax.detect(model, audio) if model.streams else {}
    return {name: sample(np.column_stack([t.speech, t.present])) for name, t in detected.items()}


def hear_confidences(model, audio):
    transcripts = afjax.transcribe(model, audio, confidences=True, **words_for(model))
    return {name: [round(w.confidence, 3) for w in heard.words] for name, heard in transcripts.items()}


HEARERS = {
    "scores": hear_scores,
    "words": hear_words,
    "phones": hear_phones,
    "tracks": hear_tracks,
    "confidences": hear_confidences,
}


def main():
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        forms = recordings(Path(work))
        for kind, folder in MODELS.items():
            if not folder.exists():
                train(kind, Path(work))
            if not (folder / "heard.json").exists():
                model = open_model(kind)
                heard = {
                    form: {name: hear(model, audio) for name, hear in HEARERS.items()}
                    for form, audio in forms.items()
                }
                (folder / "heard.json").write_text(json.dumps(heard, ensure_ascii=False) + "\n", "utf-8")
                print(kind, model.stream_weights(model.languages[0]), flush=True)


if __name__ == "__main__":
    main()
