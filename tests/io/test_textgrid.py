import pytest
from praatio import textgrid as praat

from afjax.errors import InputError
from afjax.io.formats.textgrid import read_textgrid, write_textgrid
from afjax.io.formats.tiers import Tier

WORDS = [(0.25, 0.5, 'say "é"'), (0.5, 1.0, "3 ! <b> &")]
COVERED = [(0, 0.25, ""), *WORDS, (1.0, 1.5, "")]


def test_praatio_opens_what_is_written(tmp_path):
    write_textgrid(tmp_path / "a", 1.5, [Tier("words", WORDS), Tier("phones", [])])
    grid = praat.openTextgrid(tmp_path / "a", includeEmptyIntervals=True, reportingMode="error")
    assert [tuple(entry) for entry in grid.getTier("words").entries] == COVERED
    assert [tuple(entry) for entry in grid.getTier("phones").entries] == [(0, 1.5, "")]


def test_rounding_leaves_no_slivers_and_nothing_past_the_end(tmp_path):
    write_textgrid(tmp_path / "a", 1, [Tier("w", [(0.3, 1.01, "b"), (0, 0.1 + 0.2, "a")])])
    assert read_textgrid(tmp_path / "a").tiers == [Tier("w", [(0, 0.3, "a"), (0.3, 1, "b")])]


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_what_praatio_writes_is_read(tmp_path, form, encoding):
    grid, path = praat.Textgrid(), tmp_path / "a"
    grid.addTier(praat.PointTier("tones", [(0.3, "H*")], 0, 1.5))
    grid.addTier(praat.IntervalTier("ann", WORDS, 0, 1.5))
    grid.save(str(path), form, includeBlankSpaces=True)
    path.write_text(path.read_text("utf-8"), encoding)
    assert read_textgrid(path).tiers == [Tier("tones", [(0.3, 0.3, "H*")], points=True), Tier("ann", COVERED)]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-40], "ends too early"),
        (lambda text: text.replace("size = 4", "size = 3"), "sizes is wrong"),
        (lambda text: text.replace("TextGrid", "Pitch"), ":2: the file is not a TextGrid"),
    ],
)
def test_faults(tmp_path, damage, message):
    write_textgrid(path := tmp_path / "a", 1.5, [Tier("words", WORDS)])
    path.write_text(damage(path.read_text("utf-8")), "utf-8")
    with pytest.raises(InputError, match=message):
        read_textgrid(path)
