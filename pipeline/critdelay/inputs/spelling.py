"""What a misspelt name probably meant."""

from collections.abc import Iterable
from difflib import get_close_matches


def suggestion(word: str, known: Iterable[str]) -> str:
    """` (did you mean 'x'?)` for the closest known name, or nothing if none is close."""
    by_lower = {name.lower(): name for name in known}
    # The letter O for a zero is the likeliest slip in "A0", and too short for a fuzzy match.
    lowered = word.lower()
    slip = lowered.replace("o", "0").replace("l", "1")
    close = [slip] if slip in by_lower else get_close_matches(lowered, by_lower, n=1, cutoff=0.65)
    return f" (did you mean {by_lower[close[0]]!r}?)" if close else ""
