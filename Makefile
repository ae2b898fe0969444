PYTHON ?= python3
BIN := .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
WORKLOADS = $(BIN)/schedtest bench --out results/workloads
QUEUES = $(BIN)/schedtest bench --suite streams --track marginal --observation queues
LEARNERS := ppo maskable-ppo dqn
OWN := --agent fast-ppo --agent policy-search --seeds 5
# These have the long budget: the large suite, and the other tasks that were open.
LONG := myopic-trap doubtful-test-events night-shift faulty-screen \
	full-wards many-opinions depot all-different surge doubtful-backlog
RULES := myopic index thompson qmdp process-all random

.PHONY: demo test lint docs bench suite workloads large transfer streams queues days features own long findings

demo: .venv/.train  ## Train PPO on triage, and set it beside the optimum
	$(BIN)/schedtest train triage

test: .venv/.dev  ## Run the tests
	$(BIN)/pytest --quiet --dist worksteal --numprocesses logical --maxprocesses 4

lint: .venv/.dev  ## Check style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: .venv/.docs  ## Build the manual, the task pages and the API reference into site/
	$(BIN)/mkdocs build --strict

bench: .venv/.train  ## Measure speed against peers (docs/speed.md)
	$(BIN)/python -m benchmarks.speed

suite: .venv/.train  ## Run the whole benchmark (docs/results.md)
	$(BIN)/schedtest bench

workloads: .venv/.train  ## Run the second suite (docs/results.md)
	$(WORKLOADS) --suite workloads $(addprefix --agent ,$(LEARNERS) $(RULES))
	$(WORKLOADS) --task unknown-mix-events --task doubtful-test-events --agent recurrent-ppo

large: .venv/.train  ## Run the third suite (docs/results.md)
	$(BIN)/schedtest bench --suite large --out results/large \
		$(addprefix --agent ,maskable-ppo lagrangian myopic index process-all random)

transfer: .venv/.train  ## Run the fourth suite (docs/results.md)
	$(BIN)/schedtest bench --suite transfer --out results/transfer \
		$(addprefix --agent ,maskable-ppo generalist lagrangian myopic index process-all)

streams: .venv/.train  ## Run the fifth suite (docs/results.md)
	$(BIN)/schedtest bench --suite streams --out results/streams --seeds 5 \
		$(addprefix --agent ,fast-ppo solver tuned-rule myopic index process-all random)

queues: .venv/.train  ## Run it with no hint and the queues observation (docs/results.md)
	$(QUEUES) --out results/queues \
		--agent maskable-ppo --agent uncentred=maskable-ppo --set uncentred.center=false
	$(QUEUES) --out results/own-queues $(OWN)
	$(QUEUES) --out results/long-queues --agent fast-ppo-20M=fast-ppo --steps 2e7

days: .venv/.train  ## Run the sixth suite (docs/results.md)
	$(BIN)/schedtest bench --suite days --out results/days --seeds 5 \
		$(addprefix --agent ,fast-ppo solver tuned-rule clockless-rule myopic index process-all)

features: .venv/.train  ## Run the seventh suite, and its smaller budgets (docs/results.md)
	$(BIN)/schedtest bench --suite features --out results/features --seeds 5 --track marginal \
		$(addprefix --agent ,fast-ppo predict-then-plan lagrangian myopic index featureless process-all)
	$(BIN)/python -m benchmarks.budgets

own: .venv/.train  ## Run our own learners on each suite that they suit (docs/results.md)
	for suite in paper workloads large; do \
		$(BIN)/schedtest bench --suite $$suite --out results/own-$$suite $(OWN) || exit; \
	done

long: .venv/.train  ## Run fast-ppo for 20 million steps (docs/results.md)
	$(BIN)/schedtest bench $(addprefix --task ,$(LONG)) --out results/long \
		--agent fast-ppo-20M=fast-ppo --track marginal --steps 2e7

findings: .venv/.dev  ## Reproduce the paper's findings (docs/model.md)
	$(BIN)/python -m benchmarks.findings

$(BIN)/python:
	$(PYTHON) -m venv .venv

# The dev extra holds the other two.
.venv/.train .venv/.dev .venv/.docs: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@ $(if $(filter dev,$*),.venv/.train .venv/.docs)
