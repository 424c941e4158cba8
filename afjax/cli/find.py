"""Searches untranscribed recordings. Writes `hits.csv`, and `hits.html` on which each hit can be heard.

A query is a word or a phrase, IPA between slashes, or features such as [NASAL][PLOSIVE & VOICED].
"""

from collections import Counter
from pathlib import Path

from absl import flags as absl_flags

from afjax.cli import using

SHOWN_QUERIES = 20


def define_flags(flags: absl_flags.FlagValues) -> None:
    idle = "tier", "speaker_names", "parentheses", "times", "transcript"
    using.define_flags(flags, effective=using.WEIGHTED_SETTINGS, idle=idle)
    absl_flags.DEFINE_multi_string("query", [], "What to look for, repeatable.", flags)
    absl_flags.DEFINE_string("queries", None, "A file with a query on each line.", flags)
    text = "Hits for each query; more where more are sure."
    absl_flags.DEFINE_integer("most", 100, text, lower_bound=0, flag_values=flags)


def run(flags: absl_flags.FlagValues) -> None:
    if not flags.query and not flags.queries:
        raise absl_flags.Error("give --query or --queries")
    model = using.open_model(flags)
    from afjax.api.finding import find
    from afjax.cli.tables import print_table
    from afjax.io.text import read_lines
    from afjax.report.hits import PAGE

    keywords = using.keywords(flags, "most")
    listed = read_lines(flags.queries, keywords["options"].encoding) if flags.queries else []
    hits = find(model, flags.data, [*flags.query, *(line for _, line in listed)], **keywords)
    counts, best = Counter(hit.query for hit in hits), {hit.query: hit.score for hit in reversed(hits)}
    rows = [(query, count, best[query]) for query, count in counts.items()]
    print_table(("Query", "Hits", "Best score"), rows[:SHOWN_QUERIES])
    print(f"{len(hits)} hits. Open {Path(flags.out, PAGE)} to hear them.")
