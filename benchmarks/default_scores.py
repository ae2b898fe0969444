"""PPO's exact score with the default settings, for three seeds and two rewards."""

from baselines import agents, evaluate

if __name__ == "__main__":
    print("| Instance | Reward | Seed 0 | Seed 1 | Seed 2 |\n" + "| --- " * 5 + "|")
    for name in ("triage", "two-point"):
        for reward in ("advantage", "marginal"):
            models = (agents.train(name, reward=reward, seed=seed).model for seed in range(3))
            scores = (f"{evaluate(model, name, method='exact').score:.4f}" for model in models)
            print(f"| `{name}` | {reward} | {' | '.join(scores)} |", flush=True)
