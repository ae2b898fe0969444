PYTHON ?= python3
BIN := .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
WORKLOADS = $(BIN)/schedtest bench --out results/workloads
LEARNERS := ppo maskable-ppo dqn
OWN := --agent fast-ppo --agent policy-search --seeds 5
# These have the long budget: the large suite, the streams, and the other tasks that were open.
LONG := myopic-trap doubtful-test-events night-shift faulty-screen \
	full-wards many-opinions depot all-different surge doubtful-backlog \
	steady-clinic near-capacity two-doors three-clinicians call-centre shared-lab
RULES := myopic index thompson qmdp process-all random

.PHONY: demo test lint docs bench suite workloads large transfer streams days own long findings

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
	$(BIN)/schedtest bench --suite streams --out results/streams --track marginal \
		--agent maskable-ppo --agent uncentred=maskable-ppo --set uncentred.center=false \
		$(addprefix --agent ,solver tuned-rule myopic index process-all random)

days: .venv/.train  ## Run the rules and the solver on the sixth suite (docs/results.md)
	$(BIN)/schedtest bench --suite days --out results/days --track marginal \
		$(addprefix --agent ,solver tuned-rule clockless-rule myopic index process-all)

own: .venv/.train  ## Run our own learners on each suite that they suit (docs/results.md)
	for suite in paper workloads large streams; do \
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
