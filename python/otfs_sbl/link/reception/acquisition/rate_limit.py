"""Bounds the time that false leads cost, so that no interferer can make the search fall behind.

It is a token bucket. Passing samples add tokens, and a lead that fails takes away what it cost. A
token is one match with an intact preamble. Real bursts cost nothing, and no clock is read.
"""

_TOKENS_A_BURST = 16  # about a fifth of a burst's time on one core
_MOST_TOKENS = (
    600  # enough for the first burst in a busy band, at every carrier and either way round
)
# As tokens run out, the least promising work stops first. These many must be left for each kind.
_TO_FOLLOW = {"strong": 0, "weak": 250}
_TO_TRY_EVERY_CARRIER = {"strong": 100, "weak": 500}


class RateLimit:
    def __init__(self, burst_samples: int) -> None:
        self._rate, self._tokens, self._position = (
            _TOKENS_A_BURST / burst_samples,
            1.0 * _MOST_TOKENS,
            0,
        )

    def advance_to(self, position: int) -> None:
        added = max(position - self._position, 0) * self._rate
        self._tokens = min(self._tokens + added, _MOST_TOKENS)
        self._position = max(position, self._position)

    def allows_following(self, strong: bool) -> bool:
        return self._tokens > _TO_FOLLOW["strong" if strong else "weak"]

    def allows_every_carrier(self, strong: bool) -> bool:
        return self._tokens > _TO_TRY_EVERY_CARRIER["strong" if strong else "weak"]

    def charge(self, tokens: float) -> None:
        """The debt is capped, so that the search is never deaf for more than ten bursts."""
        self._tokens = max(self._tokens - tokens, -_MOST_TOKENS / 4)
