"""`schedtest list`: the names that the other commands take.

docs/glossary.md explains task, preset, family and rule.
"""

from baselines.agents.settings import ALGORITHMS
from baselines.cli import output
from baselines.scoring.models import RULES
from schedtest_gym import PRESETS, SUITES
from schedtest_gym.catalogue.names import ALL_FAMILIES


def list_names(as_json: output.AsJson = False) -> None:
    """Name the tasks, presets, families and agents."""
    names = {
        "presets": list(PRESETS),
        "families": list(ALL_FAMILIES),
        "learners": list(ALGORITHMS),
        "heuristics": list(RULES),
    }
    if as_json:
        suites = {}
        for suite, tasks in SUITES.items():
            suites[suite] = {
                name: {"id": task.env_id, "skill": task.skill} for name, task in tasks.items()
            }
        output.show_json({"suites": suites, **names})
        return
    for suite, tasks in SUITES.items():
        rows = ([name, task.skill] for name, task in tasks.items())
        output.show_table([f"{suite} suite", "skill"], rows, names=2)
    output.say("A task's Gymnasium id is SchedTest/NAME-v0.\n")
    for kind, each in names.items():
        output.say(f"{kind}: {', '.join(each)}")
