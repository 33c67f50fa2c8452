# `make play` and `make test` each build their own environment on first use.
PYTHON ?= python3
BIN := $(if $(filter Windows_NT,$(OS)),Scripts,bin)

QUICK := --ignore tests/hosts --ignore tests/training --ignore tests/research
TOO_OLD := metricflux needs Python 3.11 or later, and $(PYTHON) is older. Try: make PYTHON=python3.12

.PHONY: play quick test lint clean

play: .venv/ready
	.venv/$(BIN)/metricflux play $(ARGS)

# The hosts' tests mostly wait, so there are more workers than cores.
test: .venv-dev/ready node_modules/ready
	.venv-dev/$(BIN)/python -m pytest -n 3 --dist loadfile $(ARGS)

quick: .venv-dev/ready
	.venv-dev/$(BIN)/python -m pytest -n 2 --dist loadfile $(QUICK) $(ARGS)

lint: .venv-dev/ready node_modules/ready
	.venv-dev/$(BIN)/ruff check .
	.venv-dev/$(BIN)/ruff format --check .
	.venv-dev/$(BIN)/mypy
	.venv-dev/$(BIN)/lint-imports
	npx eslint metricflux/live/web/page

# An environment that was never finished is begun again, since it may be of another Python.
.venv/ready .venv-dev/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("$(TOO_OLD)" if sys.version_info < (3, 11) else 0)'
	test -f $@ || $(PYTHON) -m venv --clear $(@D)
	$(@D)/$(BIN)/python -m pip install --quiet --editable ".[$(if $(findstring dev,$@),dev,media)]"
	touch $@

node_modules/ready: package.json
	npm install --silent --no-package-lock
	touch $@

clean:
	rm -rf .venv .venv-dev node_modules
