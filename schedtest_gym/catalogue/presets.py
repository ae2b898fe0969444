"""Named instances, which an environment or a command takes in place of an `Instance`.

An instance's jobs are drawn from a list of *outcomes*, each a processing time and a weight.
"""

from collections.abc import Mapping
from types import MappingProxyType

from schedtest_gym.paper.problem import Instance

# (ASA class, emergency, cases, mean minutes, standard deviation) of the 6,242 operations with an
# ASA class of 1 to 4 in VitalDB (Lee et al., Scientific Data 9:279, 2022; CC BY 4.0).
_OPERATIONS = (
    (1, False, 1651, 122.3, 88.4),
    (2, False, 3343, 139.4, 101.3),
    (3, False, 512, 163.2, 116.3),
    (4, False, 11, 219.1, 235.3),
    (1, True, 141, 102.3, 78.3),
    (2, True, 356, 120.3, 96.7),
    (3, True, 191, 159.1, 116.7),
    (4, True, 37, 204.1, 145.4),
)


def _surgery() -> Instance:
    """Return the preset in which a test reveals an operation's class, but not its duration.

    The class is the patient's ASA grade of illness, and whether the operation is an emergency.
    The data has no weights and no test time. We assume a weight of the ASA class, times 5 in an
    emergency, and a 30-minute assessment. Within a class, a short duration (4 cases in 5) and a
    long one keep the class's mean and standard deviation.
    """
    total = sum(cases for _, _, cases, _, _ in _OPERATIONS)
    outcomes = []
    for asa, emergency, cases, mean, spread in _OPERATIONS:
        weight = asa * (5 if emergency else 1)
        label = f"ASA {asa}, {'emergency' if emergency else 'elective'}"
        for deviations, share in ((-0.5, 0.8), (2.0, 0.2)):
            time = round(mean + deviations * spread, 2)
            outcomes.append((time, weight, share * cases / total, label))
    times, weights, probs, classes = zip(*outcomes, strict=True)
    return Instance(20, 30.0, times, weights, probs, classes=classes)


# The positional arguments are the jobs, the test's time, and the times, weights and probabilities.
PRESETS: Mapping[str, Instance] = MappingProxyType(
    {
        "triage": Instance(12, 7.0, [2, 8, 20, 40], [10, 4, 2, 1], [0.15, 0.3, 0.35, 0.2]),
        "two-point": Instance(12, 2.5, [1, 19]),
        "myopic-trap": Instance(10, 2.8, [74, 38, 1], [65, 2, 4], [1 / 23, 2 / 23, 20 / 23]),
        "never-test": Instance(8, 5.0, [1, 19]),
        "weights-only": Instance(10, 0.8, [5, 5, 5], [1, 3, 20], [0.6, 0.3, 0.1]),
        "surgery": _surgery(),
    }
)
"""The named instances."""
