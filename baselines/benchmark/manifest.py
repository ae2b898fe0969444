"""The *manifest* of a results folder, `benchmark.json`: its budget, its tasks and its agents.

It lets a later command add runs to the folder, and refuse runs that could not be compared with
those in it. docs/glossary.md explains task, track, family and bracket.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from baselines.benchmark.plan import Plan, digest
from baselines.scoring.models import problem_of, resolve_problem
from schedtest_gym import InputError, Task
from schedtest_gym.catalogue.suites import ALL_TASKS

FORMAT_VERSION = 1
Manifest = dict[str, Any]


def _content(task: Task) -> tuple[Any, ...]:
    """Return all that makes a task, but for its name."""
    return resolve_problem(task), task.observation, tuple(task.splits), task.bracket


def describe_task(task: Task) -> dict[str, Any]:
    """Return a task's entry. A built-in task gets its `id`, even if the user has renamed it."""
    problem = problem_of(task)
    if problem.is_family:
        about = f"A family of instances, scored on its {task.splits[0]} set"
    else:
        about = problem.model.facts().heading.replace("\n", "; ")
    content = _content(task)
    env_id = next(
        (known.env_id for known in ALL_TASKS.values() if _content(known) == content), None
    )
    parts = [problem.to_dict(), task.observation, task.splits]
    if task.bracket:
        parts.append("bracket")
    fingerprint = task.env_id if ALL_TASKS.get(task.name) == task else digest(parts)
    return {"id": env_id, "skill": task.skill, "fingerprint": fingerprint, "about": about}


def manifest_of(plan: Plan, codes: Mapping[str, str | None]) -> Manifest:
    """Return the manifest of one plan. `codes` has the digest of each agent's own files."""
    agents: dict[str, Any] = {
        agent.name: {
            "origin": agent.origin,
            "hyperparameters": json.loads(json.dumps(dict(agent.hyperparameters), default=repr)),
            "episodes": agent.episodes,
            "code": codes.get(agent.name),
            "planned": {},  # the number of seeds, by task and then by track
        }
        for agent in plan.agents
    }
    for run in plan.runs():
        seeds = agents[run.agent.name]["planned"].setdefault(run.task.name, {})
        seeds[run.track or ""] = run.seed + 1
    tasks = {task.name: describe_task(task) for task in plan.tasks}
    return {"format_version": FORMAT_VERSION, "steps": plan.steps, "tasks": tasks, "agents": agents}


def merged(old: Manifest, new: Manifest, folder: object) -> Manifest:
    """Return a manifest with the tasks, agents and seeds of both. Refuse a contradiction."""
    clashes = list(_clashes(old, new))
    if clashes:
        raise InputError(
            f"{folder} holds a benchmark with {' and '.join(clashes)}. Repeat its options to "
            "resume it, give a new name with NAME=, or choose another folder with --out."
        )
    for name, agent in new["agents"].items():
        planned_before = old["agents"].get(name, {}).get("planned", {})
        for task, tracks in planned_before.items():
            planned = agent["planned"].setdefault(task, {})
            for track, seeds in tracks.items():
                planned[track] = max(seeds, planned.get(track, 0))
    return new | {"tasks": old["tasks"] | new["tasks"], "agents": old["agents"] | new["agents"]}


def _clashes(old: Manifest, new: Manifest) -> Iterator[str]:
    """Describe each thing in `old` that `new` contradicts."""
    if old["steps"] != new["steps"]:
        yield f"{old['steps']:,} steps"
    for name, task in new["tasks"].items():
        if old["tasks"].get(name, task).get("fingerprint") != task["fingerprint"]:
            yield f"another task named {name!r}"
    for name, agent in new["agents"].items():
        held = old["agents"].get(name, agent)
        if held.get("origin", "") != agent["origin"]:
            yield f"another agent named {name!r}"
        elif held.get("hyperparameters", {}) != agent["hyperparameters"]:
            yield f"the hyperparameters {held.get('hyperparameters', {})} for {name!r}"
        elif held.get("episodes") != agent["episodes"]:
            yield f"{held.get('episodes') or 'the usual'} episodes for {name!r}"
        elif held.get("planned") and _learns(held) != _learns(agent):
            yield f"{name!r} as a {'learner' if _learns(held) else 'planner'}"


def _learns(agent: dict[str, Any]) -> bool:
    """Tell whether an agent's entry has runs on any track."""
    return any(track for tracks in agent["planned"].values() for track in tracks)
