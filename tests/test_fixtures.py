from afjax.io.corpus.data import read_data


def test_the_tiny_corpus_is_tested_on_recordings_and_sentences_that_it_never_learned_from(tiny_corpus):
    train, dev, test = (read_data(tiny_corpus / split).utterances for split in ("train", "dev", "test"))
    assert len({utterance.path.read_bytes() for utterance in test}) == len(test) == 8
    assert len({utterance.path for utterance in (*train, *dev, *test)}) == len(train) + len(dev) + len(test)
    learned = {(utterance.words, utterance.path.read_bytes()) for utterance in (*train, *dev)}
    for utterance in test:
        assert all(
            utterance.words != words and utterance.path.read_bytes() != audio for words, audio in learned
        )
