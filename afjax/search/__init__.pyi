from .graph import build_graph as build_graph
from .graph import build_transcript_graph as build_transcript_graph
from .nbest import n_best as n_best
