PYTHON ?= python3
# Relative, so that the checkout can be in a folder with spaces in its name.
RUN = .venv/bin/python -m
INSTALL = $(RUN) pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST = $(RUN) compileall -q app && $(RUN) pytest --numprocesses auto --maxprocesses 4 --dist loadfile
# As the product sets it for itself, in app/cli/main.py.
export OMP_NUM_THREADS ?= 1

.PHONY: run test test-slow lint pin openapi bench

run: .venv/.product
	@exec $(RUN) app serve --demo $(ARGS)

test: .venv/.tools
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/.tools
	$(PYTEST) -m slow $(ARGS)

lint: .venv/.tools
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	.venv/bin/lint-imports

# Needs R. See docs/performance.md.
bench: .venv/.tools
	$(RUN) benchmarks $(ARGS)

# After a change to the dependencies in pyproject.toml. ARGS=--upgrade moves every pin.
pin: .venv/.tools
	$(RUN) uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt $(ARGS)

# After a change to the API. It refuses one that would break a client.
openapi: .venv/.tools
	$(RUN) tests.support.openapi

.venv/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Serotrend needs Python 3.11 or later. Try: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.product: pyproject.toml constraints.txt | .venv/bin/python
	@echo "Installing Serotrend. The first time takes a minute or two."
	$(INSTALL) --editable .
	@touch $@

.venv/.tools: pyproject.toml constraints.txt | .venv/bin/python
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/.product
