import json

import pytest

import afjax


def test_training_from_python_gives_the_commands_model(tiny_corpus, tiny_model, tmp_path):
    afjax.train(tiny_corpus, tmp_path, config=tiny_corpus / "settings.toml")
    ours, theirs = (json.loads((folder / "model.json").read_text()) for folder in (tmp_path, tiny_model))
    assert ours["checksum"] == theirs["checksum"]


def test_a_lexicon_and_a_language_model_in_a_code_page(tiny_corpus, tiny_model, prompts, tmp_path):
    model, (samples, words) = afjax.load_model(tiny_model), prompts[0]
    entries = [
        line.split(maxsplit=1) for line in (tiny_corpus / "lexicon.txt").read_text("utf-8").splitlines()
    ]
    lexicon = "".join(f"é{word} {phones}\n" for word, phones in entries if word in words)
    (tmp_path / "lexicon.txt").write_text(lexicon, "utf-8")
    grams = ["<s>", "</s>", f"é{words[0]}"]
    arpa = "\\data\\\nngram 1=3\n\\1-grams:\n" + "".join(f"-0.3 {gram}\n" for gram in grams) + "\\end\\\n"
    (tmp_path / "lm.arpa").write_text(arpa, "cp1252")
    files = {"lexicon": tmp_path / "lexicon.txt", "lm": tmp_path / "lm.arpa"}
    with pytest.raises(afjax.InputError, match="lm.arpa:6"):
        afjax.transcribe(model, samples, **files)
    heard = afjax.transcribe(model, samples, **files, options=afjax.ReadOptions(encoding="cp1252"))
    assert set(heard["audio"].text) == {f"é{words[0]}"}


def test_the_exports_only_grow():
    """Programs rely on each of these names."""
    released = """
        DEMO_CORPUS Detectors Graph InputError Mixtures Model NBest ReadOptions Stream Trellis Weights
        add_streams align beam_search combine detect expected_word_errors lattice_search load_model mfcc
        mixture_log_likelihoods nbest_lists nbest_paths save_model saved search_inputs stream_log_likelihoods
        train transcribe viterbi
    """
    assert set(released.split()) <= set(afjax.__all__)
