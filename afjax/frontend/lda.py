"""Linear discriminant analysis from summed statistics, in float64 on the host."""

import numpy as np
import scipy
from jaxtyping import Float

# A share of each variance: enough to invert a singular covariance, too little to matter otherwise.
RIDGE = 1e-6


def estimate_lda(
    counts: Float[np.ndarray, " classes"],
    sums: Float[np.ndarray, "classes d"],
    scatter: Float[np.ndarray, "d d"],
    dimension: int,
) -> Float[np.ndarray, "d dimension"]:
    """The projection that best separates the classes, with unit variance within them.

    Its columns go by falling variance between the classes, with their largest entries positive.

    Args:
        counts: Each class's number of frames.
        sums: The sum of each class's frames. The mean is not removed.
        scatter: The sum of x xᵀ over all frames.
        dimension: How many columns to keep.
    """
    if not 0 < dimension <= len(scatter):
        raise ValueError(f"LDA cannot make {dimension} dimensions from {len(scatter)}")
    counts, sums, scatter = (np.asarray(each, np.float64) for each in (counts, sums, scatter))
    within, between = _covariances(counts, sums, scatter)
    _, directions = scipy.linalg.eigh(between, _regularise(within, between, counts))
    kept = directions[:, ::-1][:, :dimension]
    signs = np.sign(kept[np.abs(kept).argmax(axis=0), np.arange(dimension)])
    return (kept * signs).astype(np.float32)


def _covariances(counts: np.ndarray, sums: np.ndarray, scatter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    seen = counts > 0
    frames = max(counts.sum(), 1.0)
    mean = sums.sum(axis=0) / frames
    explained = (sums[seen].T / counts[seen]) @ sums[seen] / frames
    return scatter / frames - explained, explained - np.outer(mean, mean)


def _regularise(within: np.ndarray, between: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Shrinks toward the diagonal: fully where no frame is spare, and hardly at all with ample data."""
    spare_frames = max(counts.sum() - np.count_nonzero(counts), 0.0)
    # Squared, because spliced frames are so correlated that slight shrinkage already hides their differences.
    shrinkage = (len(within) / (len(within) + spare_frames)) ** 2
    variances = np.diag(within + between)
    largest = variances.max()
    floors = np.maximum(variances, RIDGE * largest) if largest > 0 else np.ones_like(variances)
    # Statistics summed in float32 can leave a singular covariance slightly indefinite.
    deficit = max(0.0, -np.linalg.eigvalsh(within / np.sqrt(np.outer(floors, floors)))[0])
    return (1 - shrinkage) * within + np.diag((shrinkage + RIDGE + 2 * deficit) * floors)
