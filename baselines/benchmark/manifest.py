"""`benchmark.json`: the budget, the tasks, and the agents with their planned runs."""

import json
from collections.abc import Mapping
from typing import Any

from baselines.benchmark.plan import Plan, digest
from baselines.scoring.models import problem_of, resolve_problem
from schedtest_gym import InputError, Task
from schedtest_gym.catalogue.suites import ALL_TASKS

FORMAT_VERSION = 1
Manifest = dict[str, Any]


def _content(task: Task) -> tuple[Any, ...]:
    return resolve_problem(task), task.observation, tuple(task.splits), task.bracket


def describe_task(task: Task) -> dict[str, Any]:
    """A task as the manifest holds it. It has the id of a suite's task if only its name differs."""
    problem = problem_of(task)
    if problem.is_family:
        about = f"A family of instances, scored on its {task.splits[0]} set"
    else:
        about = problem.model.facts().heading.replace("\n", "; ")
    same = next((each for each in ALL_TASKS.values() if _content(each) == _content(task)), None)
    parts = [problem.to_dict(), task.observation, task.splits]
    if task.bracket:
        parts.append("bracket")
    mark = task.env_id if ALL_TASKS.get(task.name) == task else digest(parts)
    return {"id": same and same.env_id, "skill": task.skill, "fingerprint": mark, "about": about}


def manifest_of(plan: Plan, codes: Mapping[str, str | None]) -> Manifest:
    """The manifest of one plan. `planned` has the number of seeds, by task and then by track."""
    agents: dict[str, Any] = {
        agent.name: {
            "origin": agent.origin,
            "hyperparameters": json.loads(json.dumps(dict(agent.hyperparameters), default=repr)),
            "code": codes.get(agent.name),
            "planned": {},
        }
        for agent in plan.agents
    }
    for run in plan.runs():
        seeds = agents[run.agent.name]["planned"].setdefault(run.task.name, {})
        seeds[run.track or ""] = run.seed + 1
    tasks = {task.name: describe_task(task) for task in plan.tasks}
    return {"format_version": FORMAT_VERSION, "steps": plan.steps, "tasks": tasks, "agents": agents}


def merged(old: Manifest, new: Manifest, folder: object) -> Manifest:
    """The manifest of both, unless `new` contradicts `old`."""
    clashes = [f"{old['steps']:,} steps"] if old["steps"] != new["steps"] else []
    for kind, keys in (("task", ["fingerprint"]), ("agent", ["origin", "hyperparameters"])):
        for name, given in new[kind + "s"].items():
            held = old[kind + "s"].get(name, given)
            differing = [key for key in keys if (held.get(key) or None) != (given[key] or None)]
            if differing == ["hyperparameters"]:
                clashes.append(f"the hyperparameters {held.get(differing[0], {})} for {name!r}")
            elif differing:
                clashes.append(f"another {kind} named {name!r}")
    if clashes:
        raise InputError(
            f"{folder} holds a benchmark with {' and '.join(clashes)}. Repeat its options to "
            "resume it, give a new name with NAME=, or choose another folder with --out."
        )
    for name, agent in new["agents"].items():
        for task, tracks in old["agents"].get(name, {}).get("planned", {}).items():
            both = agent["planned"].setdefault(task, {})
            both |= {track: max(seeds, both.get(track, 0)) for track, seeds in tracks.items()}
    return new | {kind: old[kind] | new[kind] for kind in ("tasks", "agents")}
