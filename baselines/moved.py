"""Each module path of an earlier release that has moved, and where its contents are now."""

MOVED = {
    "comparison": ["problems.paper.comparison"],
    "evaluation.exact": ["walks.exact"],
    "evaluation.mistakes": ["solver.mistakes"],
    "evaluation.rollouts": ["walks.rollouts"],
    "evaluation.sampled": ["walks.sampled"],
    "extras": ["base.extras"],
    "problem": ["problems.lookup", "evaluation.judge"],
    "progress": ["base.progress"],
    "theory": ["solver.theory"],
    "value": ["analysis.value"],
    "versions": ["base.versions"],
}
