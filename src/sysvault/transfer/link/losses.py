"""How often a link loses an answer, and so how often silence must repeat to be believed."""

from collections import Counter
from math import ceil, log

# The accepted chance that every answer for one filled slot is lost.
_RISK = 1e-5
_ON_A_CLEAN_LINK = 2
_LEAST_ON_A_LOSSY_LINK = 4


class Losses:
    """Counts only requests that were answered in the end. The others may have met empty slots."""

    def __init__(self) -> None:
        self._requests: Counter[int] = Counter()  # by the length of the answer
        self._lost: Counter[int] = Counter()
        self.any = False  # whether anything was lost, damaged or late

    def record(self, length: int, requests: int) -> None:
        """An answer of this length came after so many requests for it."""
        self._requests[length] += requests
        self._lost[length] += requests - 1
        if requests > 1:
            self.any = True

    def silences_needed(self, length: int) -> int:
        """How often a request must go unanswered to show that no answer of this length is due."""
        if not self.any:
            return _ON_A_CLEAN_LINK
        # Long messages are often lost more than short ones, and are much rarer.
        rate = max(self._rate(at_least=0), self._rate(at_least=length // 2))
        if not rate:
            return _LEAST_ON_A_LOSSY_LINK
        return max(_LEAST_ON_A_LOSSY_LINK, ceil(log(_RISK) / log(rate)))

    def _rate(self, at_least: int) -> float:
        lengths = [length for length in self._requests if length >= at_least]
        if not lengths:
            return 0.0
        lost = sum(self._lost[length] for length in lengths)
        requests = sum(self._requests[length] for length in lengths)
        return lost / requests
