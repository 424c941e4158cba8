"""Searches untranscribed recordings. Writes `hits.csv`, and `hits.html` on which each hit can be heard.

A query is a word or a phrase, IPA between slashes, or features such as [NASAL][PLOSIVE & VOICED].
"""

import dataclasses
from collections import Counter

from absl import flags as absl_flags

from afjax.cli import settings, using

rewrite_arguments = settings.rewrite_arguments
COLUMNS = ("query", "recording", "start", "end", "score")
SHOWN_QUERIES = 20


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags)
    absl_flags.DEFINE_multi_string("query", [], "What to look for, repeatable.", flag_values=flags)
    absl_flags.DEFINE_string("queries", None, "A file with a query on each line.", flag_values=flags)
    absl_flags.DEFINE_integer(
        "most", 100, "Hits for each query; more where more are sure.", lower_bound=0, flag_values=flags
    )


def run(flags: absl_flags.FlagValues) -> None:
    if not flags.query and not flags.queries:
        raise absl_flags.Error("give --query or --queries")
    model = using.open_model(flags)
    from afjax.api.finding import read_queries, scored_speech
    from afjax.api.outputs import claim
    from afjax.cli.tables import print_table
    from afjax.decoding.finding import find_patterns
    from afjax.io.storage.outputs import write_csv
    from afjax.io.text import read_lines
    from afjax.report import hits as page

    listed = [line.strip() for _, line in read_lines(flags.queries, flags.encoding)] if flags.queries else []
    language = using.open_language(flags, model)
    language = language if flags.streams else dataclasses.replace(language, weights=None)
    patterns, data = read_queries([*flags.query, *listed], language), using.open_data(flags)
    with claim(flags.out, ["hits.csv", page.PAGE, page.SOUND]) as folder:
        speech, scores = scored_speech(model, language, data)
        hits = find_patterns(patterns, speech, scores, flags.most)
        write_csv(folder / "hits.csv", COLUMNS, (hit[: len(COLUMNS)] for hit in hits))
        page.write_page(folder, list(patterns), speech, hits)
    counts, best = Counter(hit.query for hit in hits), {hit.query: hit.score for hit in reversed(hits)}
    rows = [(query, counts[query], best.get(query, "")) for query in patterns]
    print_table(("Query", "Hits", "Best score"), rows[:SHOWN_QUERIES])
    print(f"{len(hits)} hits in {speech.seconds / 60:.1f} minutes. Open {folder / page.PAGE} to hear them.")
