"""The paper's test: a dip in the second derivative marks a worse point, a peak a better one."""

from statistics import median

from wgsflow.sweep.points import Point

# How many points away a changed energy can change `excess`.
REACH = 3
_PRONOUNCED = 0.1


def second_derivative(line: list[Point], axis: int, at: int) -> float:
    low, mid, high = line[at - 1 : at + 2]
    below = (mid.energy - low.energy) / (mid.place[axis] - low.place[axis])
    above = (high.energy - mid.energy) / (high.place[axis] - mid.place[axis])
    return 2 * (above - below) / (high.place[axis] - low.place[axis])


def excess(line: list[Point], axis: int, at: int) -> float:
    """How far a point's energy lies above what the local trend of the curvature expects.

    Positive at a dip, negative at a peak, and zero where neither is pronounced. The trend is a
    running median, which follows any monotonic curvature exactly.
    """
    last = len(line) - 2
    if last < 2 or not 1 <= at <= last:
        return 0.0
    own = second_derivative(line, axis, at)
    half = min(at - 1, last - at, 2)
    if half:
        trend = median(second_derivative(line, axis, k) for k in range(at - half, at + half + 1))
    else:
        # At an end, allow what continuing the curvature from inside would give.
        inwards = 1 if at == 1 else -1
        near = second_derivative(line, axis, at + inwards)
        far = second_derivative(line, axis, at + 2 * inwards) if last > 2 else near
        trend = median([own, near, 3 * near - 2 * far])
    if abs(trend - own) <= _PRONOUNCED * abs(trend):
        return 0.0
    low, mid, high = (point.place[axis] for point in line[at - 1 : at + 2])
    return (trend - own) * (mid - low) * (high - mid) / 2


def donors_by_promise(line: list[Point], axis: int, at: int) -> list[int]:
    """The positions of a point's neighbours, the one with the higher second derivative first."""

    def curvature(position: int) -> float:
        inside = 0 < position < len(line) - 1
        return second_derivative(line, axis, position) if inside else -float("inf")

    return sorted((k for k in (at - 1, at + 1) if 0 <= k < len(line)), key=curvature, reverse=True)
