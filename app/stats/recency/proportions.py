from scipy.special import betaincinv, ndtri


def z_value(confidence: float) -> float:
    return float(ndtri((1 + confidence) / 2))


def exact_bounds(hits: float, trials: float, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's. The counts may be fractional, as a design effect makes them."""
    tail = (1 - confidence) / 2
    lower = betaincinv(hits, trials - hits + 1, tail) if hits > 0 else 0
    upper = betaincinv(hits + 1, trials - hits, 1 - tail) if hits < trials else 1
    return float(lower), float(upper)
