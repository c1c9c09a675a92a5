"""Bounds the time that false candidates cost, so that no interferer makes the search fall behind.

It is a token bucket. Passing samples add tokens, and a candidate that fails takes away what it
cost. A token is one match with an intact preamble. Real bursts cost nothing, and no clock is read.
"""

_TOKENS_A_BURST = 16  # about a fifth of a burst's time on one core
# Enough for the first burst in a busy band, at every carrier and with I and Q either way round.
_CAPACITY = 600
_MOST_DEBT = 150  # repaid within ten bursts, so the search is never deaf for longer


class RateLimit:
    """As the bucket empties, the least promising work stops first.

    Weak candidates get the top sixth of it for a search over every carrier, and a little over half
    for the last burst's carrier alone. The rest is reserved for strong ones, in the same order.
    With no such reserve, 77% of sparse frames among bursts and FM are lost, and not 9%.
    """

    def __init__(self, burst_samples: int) -> None:
        self._rate = _TOKENS_A_BURST / burst_samples
        self._tokens, self._position = float(_CAPACITY), 0

    def advance_to(self, position: int) -> None:
        added = max(position - self._position, 0) * self._rate
        self._tokens = min(self._tokens + added, _CAPACITY)
        self._position = max(position, self._position)

    def allows_last_carrier(self, strong: bool) -> bool:
        return self._tokens > (0 if strong else 250)

    def allows_every_carrier(self, strong: bool) -> bool:
        return self._tokens > (100 if strong else 500)

    def charge(self, tokens: float) -> None:
        self._tokens = max(self._tokens - tokens, -_MOST_DEBT)
