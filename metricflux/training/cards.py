"""The card that says what a shipped model is, what it learnt from, and how to remake it."""

_PERMISSIVE, _NON_COMMERCIAL = "CC BY 4.0", "CC BY-NC-SA 4.0 (non-commercial)"


def card(name: str, about: str, credits: list[str], steps: int) -> dict[str, object]:
    return {
        "about": about,
        "data": credits,
        "licence": _NON_COMMERCIAL if any("BY-NC" in credit for credit in credits) else _PERMISSIVE,
        "command": f"python -m metricflux.training {name} DATA",
        "steps": steps,
    }
