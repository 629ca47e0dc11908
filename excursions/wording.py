"""Phrases that titles, legends and files share."""


def percent(alpha: float) -> str:
    """The probability ``1 - alpha``, with enough digits that it never reads as 100%."""
    return f"{100 * (1 - alpha):.12g}%"


def probability(alpha: float) -> float:
    """``1 - alpha`` without the noise of the subtraction."""
    return round(1 - alpha, 15)
