# `make play` and `make test` each build their own environment on first use.
PYTHON ?= python3
BIN := $(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: play quick test lint clean

play: .venv/ready
	.venv/$(BIN)/metricflux play $(ARGS)

test: .venv-dev/ready node_modules/ready
	.venv-dev/$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

quick: .venv-dev/ready
	.venv-dev/$(BIN)/python -m pytest -n 2 --dist loadfile --ignore tests/hosts --ignore tests/training --ignore tests/research $(ARGS)

lint: .venv-dev/ready node_modules/ready
	.venv-dev/$(BIN)/ruff check .
	.venv-dev/$(BIN)/ruff format --check .
	.venv-dev/$(BIN)/mypy
	.venv-dev/$(BIN)/lint-imports
	npx eslint metricflux/live/web/page

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv-dev/ready: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

node_modules/ready: package.json
	npm install --silent --no-package-lock
	touch $@

clean:
	rm -rf .venv .venv-dev node_modules
