"""The filter of Fletcher and Leyffer (2002), for acceptance tests to build on."""


class Filter:
    """Pairs (violation, objective) that a trial must not be dominated by, under a `ceiling` on the first."""

    def __init__(self, ceiling: float) -> None:
        self.ceiling = ceiling
        self._pairs: list[tuple[float, float]] = []

    def admits(self, violation: float, objective: float) -> bool:
        """Whether no pair is lower in both."""
        for v, f in self._pairs:
            if not (violation <= v or objective <= f):
                return False
        return violation <= self.ceiling

    def add(self, violation: float, objective: float) -> None:
        """Add a pair, with its margins already taken off."""
        pairs, self._pairs = self._pairs, [(violation, objective)]
        for pair in pairs:
            if pair[0] < violation or pair[1] < objective:
                self._pairs.append(pair)

    def forgive(self, violation: float = float("inf"), objective: float = float("inf")) -> None:
        """Drop the pairs that dominate this one; by default all."""
        self._pairs = [(v, f) for v, f in self._pairs if violation <= v or objective <= f]
