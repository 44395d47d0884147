"""What a record means, in plain words."""

from riskengine.backtest.significance import Significance

TOO_LOW, TOO_HIGH, CONSISTENT, UNTESTED = "too low", "too high", "consistent", "not tested"
_FINDINGS = {
    TOO_LOW: "This VaR is too low.",
    TOO_HIGH: "This VaR is higher than it need be.",
    CONSISTENT: "Kupiec's test does not reject this one.",
}


def verdict(tests: Significance, breaches: int) -> str:
    """Whether VaR is right, by Kupiec's test alone: so a right model fails one time in twenty."""
    if tests.kupiec is None or tests.expected_breaches is None:
        return UNTESTED
    if not tests.kupiec.rejects:
        return CONSISTENT
    return TOO_LOW if breaches > tests.expected_breaches else TOO_HIGH


def explanation(tests: Significance, observations: int, breaches: int, margin_breaches: int) -> str:
    if not observations:
        return tests.message
    sentences = [
        f"In {observations:,} account-days, losses passed VaR {_times(breaches)} "
        f"({breaches / observations:.2%}) and the margin {_times(margin_breaches)}."
    ]
    if tests.breach_range is not None:
        low, high = tests.breach_range
        finding = _FINDINGS[verdict(tests, breaches)]
        if tests.kupiec is not None and tests.kupiec.rejects and low <= breaches <= high:
            finding = f"This count is at the edge of that range. {finding}"
        sentences.append(f"A right model has {low:,} to {high:,} breaches of VaR here. {finding}")
    if tests.z1 is not None and tests.z1.rejects:
        sentences.append("The losses beyond VaR were larger than ES foresaw.")
    elif tests.z2 is not None and tests.z2.rejects:
        sentences.append("ES is too low for so many breaches.")
    if tests.christoffersen is not None and tests.christoffersen.rejects:
        sentences.append("Breaches are not independent: one changes the odds of the next.")
    return " ".join([*sentences, tests.message]).strip()


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"
