# Each target does its own set-up. Pass options with ARGS, as in: make test ARGS="-k ledger"
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: help install demo test lint chaos fuzz bench constraints

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "make %-12s %s\n", $$1, $$2}' Makefile

install: .venv/.has-product ## Install .venv/bin/wattledger

demo: .venv/.has-demo ## Stream a made-up portfolio and serve the dashboard
	@$(BIN)/wattledger demo $(ARGS)

test: .venv/.has-dev ## Run the tests, with the short fault suite
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.has-dev ## Check style, types and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

chaos: .venv/.has-dev ## Run the long fault suite on three brokers
	$(BIN)/python -m tests.chaos $(ARGS)

fuzz: .venv/.has-dev ## Fuzz the event decoder and the ledger
	$(BIN)/python -m tests.fuzz $(ARGS)

bench: .venv/.has-dev .venv-bench/.has-contenders ## Run the benchmarks
	$(BIN)/python -m bench $(ARGS)

constraints: ## Pin the newest dependencies that pyproject.toml allows
	$(PYTHON) -m venv --clear .venv-pins
	.venv-pins/bin/python -m pip install --quiet -e '.[dev,demo]'
	echo '# The versions that are tested. Written by `make constraints`.' > constraints.txt
	.venv-pins/bin/python -m pip freeze --exclude-editable >> constraints.txt
	rm -r .venv-pins

.venv/bin/pip .venv-bench/bin/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) and sys.exit(); \
		sys.exit("wattledger needs Python 3.11 or later; name one with make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@:/bin/pip=)

.venv/.has-product: EXTRAS :=
.venv/.has-demo: EXTRAS := [demo]
.venv/.has-dev: EXTRAS := [dev,demo]
.venv/.has-product .venv/.has-demo .venv/.has-dev: pyproject.toml constraints.txt | .venv/bin/pip
	$(INSTALL) -e '.$(EXTRAS)'
	@touch $@

.venv-bench/.has-contenders: bench/requirements.txt | .venv-bench/bin/pip
	.venv-bench/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	@touch $@
