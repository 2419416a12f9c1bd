"""Finds where our output departs from the release's. Ours may add fields, and nothing else."""

import json

ABSENT = object()
RELEASED_WARNINGS = ("spike:", "estimated:", "service_dates:")


def as_format_1(record):
    """Less the formulas and the kinds of warning that the release does not print."""
    lines = [
        {name: line[name] for name in line if name not in ("formula", "precise_inputs")}
        for line in record["lines"]
    ]
    warnings = [one for one in record["warnings"] if one.startswith(RELEASED_WARNINGS)]
    return record | {"lines": lines, "warnings": warnings}


def first_difference(theirs, ours, path=""):
    """A text that names the field, or None."""
    if isinstance(theirs, dict) and isinstance(ours, dict):
        # A waiting meter's last day depends on what shared a batch with it. No bill does.
        keys = [key for key in theirs if (theirs.get("kind"), key) != ("meter", "last_day")]
        parts = [(theirs[key], ours.get(key, ABSENT), f"{path}.{key}") for key in keys]
    elif isinstance(theirs, list) and isinstance(ours, list):
        padded = [
            [*one, *[ABSENT] * (max(len(theirs), len(ours)) - len(one))] for one in (theirs, ours)
        ]
        parts = [(*pair, f"{path}[{n}]") for n, pair in enumerate(zip(*padded, strict=True))]
    elif type(theirs) is type(ours) and theirs == ours:
        return None
    else:
        field = path.lstrip(".") or "the record"
        return f"{field} is {_shown(ours)}, and should be {_shown(theirs)}"
    return next(filter(None, (first_difference(*part) for part in parts)), None)


def differences(theirs, ours):
    """The first difference of each key of two outcomes."""
    for topic in theirs:
        for key in sorted(theirs[topic].keys() | ours[topic].keys()):
            chains = theirs[topic].get(key, []), ours[topic].get(key, [])
            for index in range(max(map(len, chains))):
                (their_step, their_record), (our_step, our_record) = (
                    chain[index] if index < len(chain) else (None, ABSENT) for chain in chains
                )
                if found := first_difference(their_record, our_record):
                    number = f", record {index + 1}" if topic == "charges" else ""
                    steps = f" (our step {our_step}, the release's {their_step})"
                    stepped = (our_step, their_step) != (None, None)
                    yield f"{topic} of {key}{number}: {found}{steps * stepped}"
                    break


def _shown(value):
    text = "absent" if value is ABSENT else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 300 else f"{text[:300]}..."
