from afjax.cli.main import run


def test_info_lists_sizes_streams_and_weights_that_sum_to_one(tiny_model, tiny_corpus, capsys):
    assert run(["info", f"--model={tiny_model}"]) == 0
    lines = capsys.readouterr().out.splitlines()
    entries = (tiny_corpus / "lexicon.txt").read_text("utf-8").splitlines()
    words = len({entry.split()[0] for entry in entries})
    assert ["tiny", str(words)] in [line.split()[:2] for line in lines]
    rows = [line.replace("stream 0", "base").split() for line in lines]
    weights = {row[0]: float(row[1]) for row in rows if row and ("/" in row[0] or row[0] == "base")}
    assert {"base", "mixture/tiny:NASAL", "neural/tiny:NASAL", "neural/tiny:states"} <= set(weights)
    assert abs(sum(weights.values()) - 1) < 0.01
