"""How a check can end, other than by passing."""

# Among 1,000 independent comparisons, one is this many standard errors out with a chance under 1%.
LIMIT = 4.5


class CheckFailed(AssertionError):
    """A part does not keep the contract."""


class NotApplicable(Exception):
    """A check cannot judge this part. The message says why."""
