"""The Pareto front is found here, and one point on it is chosen."""

from typing import Any

Point = dict[str, Any]
OBJECTIVES = ("resolution_ps", "size", "latency_ns")


def pareto(points: list[Point]) -> list[Point]:
    """Return the points that no other beats or, being earlier, equals in all objectives; the smallest first."""

    def outdoes(a: Point, b: Point) -> bool:
        differs = any(a[key] < b[key] for key in OBJECTIVES)
        return all(a[key] <= b[key] for key in OBJECTIVES) and (differs or a["trial"] < b["trial"])

    return sorted((b for b in points if not any(outdoes(a, b) for a in points)), key=lambda point: point["size"])


def choose(points: list[Point], tolerance: float) -> Point | None:
    """Return the smallest core within the budget that is about as good as the reference, or else the best."""
    allowed = pareto([point for point in points if point["within_budget"]])
    if not allowed:
        return None
    best = min(allowed, key=lambda point: point["resolution_ps"])
    reference = next((point for point in points if point["is_reference"]), best)
    return next(
        (point for point in allowed if point["resolution_ps"] <= (1 + tolerance) * reference["resolution_ps"]), best
    )
