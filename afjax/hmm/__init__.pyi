from .clustering import gaussian_fit as gaussian_fit
from .clustering import group_moments as group_moments
from .clustering import grow_tree as grow_tree
from .phones import PAUSES as PAUSES
from .tree import Tree as Tree
from .tree import make_labels as make_labels
from .tree import monophone_tree as monophone_tree
