"""Numbers and lists as an operator would say them."""

from collections.abc import Sequence


def describe_probability(probability: float) -> str:
    """Return "62%", "over 99%" or "1 in 40,000": never a rounded 0 or 100."""
    if probability > 0.99:
        return "over 99%"
    if probability >= 0.01:
        return f"{probability:.0%}"
    if probability < 1e-12:
        return "under 1 in a trillion"
    return f"1 in {describe_count(1 / probability)}"


def describe_count(count: float) -> str:
    """Return a number to two digits, with a word for the millions and beyond."""
    rounded = float(f"{count:.2g}")
    for word, size in (("trillion", 1e12), ("billion", 1e9), ("million", 1e6)):
        if rounded >= size:
            return f"{rounded / size:g} {word}"
    return f"{rounded:,g}"


def describe_value(value: float, unit: str) -> str:
    number = f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"
    return f"{number} {unit}".strip()


def list_words(words: Sequence[str], most: int = 4) -> str:
    """Return "a, b and c", or "a, b, c, d and 5 more"."""
    shown = [*words[:most], *([f"{len(words) - most} more"] if len(words) > most else [])]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
