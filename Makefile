PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest
TESTS ?= -n auto --maxprocesses 4 --dist loadfile

PLATFORMS := x86_64-manylinux_2_28 aarch64-manylinux_2_28 x86_64-apple-darwin \
	aarch64-apple-darwin x86_64-pc-windows-msvc
PYTHONS := 3.11 3.12 3.13 3.14

.PHONY: demo test test-lowest wheels lint docs clean

demo: $(VENV)/.installed
	$(BIN)/eimix run demo --out results/demo

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest $(TESTS)

# The same tests, with each dependency at the lowest version that pyproject.toml allows.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest $(TESTS)

# Whether the install needs no compiler: each release that pip would choose must have a wheel.
wheels: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	@status=0; for platform in $(PLATFORMS); do for python in $(PYTHONS); do \
		resolve="$(BIN)/python -m uv pip compile --quiet --python-platform $$platform --python-version $$python"; \
		chosen=$$($$resolve pyproject.toml) && echo "$$chosen" | $$resolve --only-binary :all: - > /dev/null \
			&& echo "wheels for all: $$platform, Python $$python" \
			|| { echo "LACKING: $$platform, Python $$python"; status=1; }; \
	done; done; exit $$status

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --conf-dir docs/_site --doctree-dir build/doctrees . build/site

clean:
	rm -rf $(VENV) $(LOWEST) build results

$(BIN)/python $(LOWEST)/bin/python: %/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "eimix needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $* || { rm -rf $*; exit 1; }

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

# Each "name>=version" in pyproject.toml becomes name==version.
$(LOWEST)/.installed: pyproject.toml | $(LOWEST)/bin/python
	grep -oE '"[][A-Za-z0-9_.-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/lowest.txt --editable '.[dev]'
	touch $@
