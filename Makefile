# Each target sets up .venv by itself. It needs Python 3.11 or later and a C compiler.

NEW_ENOUGH := 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$python -c $(NEW_ENOUGH) 2>/dev/null && echo $$python && break; done)
MODEL ?= examples/heisenberg.toml
PYTHONS ?= $(PYTHON)

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
LIST = $(BIN)/python -c 'import tomllib; from itertools import chain; \
	project = tomllib.load(open("pyproject.toml", "rb"))["project"]; print(*$(1), sep="\n")'
DRAW := $(BIN)/automps draw examples/heisenberg.toml
GALLERY := ising_transition haldane_string_order rydberg_chain hubbard_cylinder hydrogen_chain
BUILD_INPUTS := pyproject.toml setup.py \
	$(shell find src -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' -o -name '*.h')

# We import a small part of each library, so Python is left to compile that part, and to keep it.
# As a variable, this also reaches the libraries that pip installs to build the kernels.
export PIP_COMPILE := 0
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint docs bench pictures installs clean base tools

run: base
	$(BIN)/automps solve $(MODEL)

test: tools
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in build/site. Any warning, such as a broken link, is an error.
docs: tools
	$(BIN)/mkdocs build --strict

# Run it on an idle machine. A miss does not stop the later scripts.
# RACE holds flags for race.py, as in: make bench RACE='--cases ising --peers block2'
bench: tools
	@status=0; for script in 'race.py $(RACE)' spin_race.py dynamics.py infinite.py molecule_costs.py growth.py kernels.py threads.py ranks.py memory.py; do \
		echo "== $$script"; $(BIN)/python benchmarks/solver/$$script || status=1; \
	done; echo "== search"; $(BIN)/python benchmarks/search/run.py --jobs 2 || status=1; \
	echo "== measurements.py"; $(BIN)/python benchmarks/measurements.py || status=1; \
	echo "== lattices.py"; $(BIN)/python benchmarks/lattices.py || status=1; \
	echo "== dynamics_errors.py"; $(BIN)/python benchmarks/dynamics_errors.py || status=1; \
	echo "== evolution_errors.py"; $(BIN)/python benchmarks/evolution_errors.py || status=1; \
	echo "== scan.py"; $(BIN)/python benchmarks/scan.py && exit $$status

# The pictures in docs/ are what its snippets and these commands draw.
pictures: tools
	mkdir -p build
	$(BIN)/python -m pytest tests/test_docs.py --basetemp build/pictures \
		-k 'python_blocks and (tour or pictures)'
	find build/pictures -name '*.svg' -exec cp {} docs/pictures ';'
	$(DRAW) -o docs/pictures/readme.svg
	$(DRAW) --kind expectation -o docs/pictures/expectation.svg
	$(DRAW) --kind expectation --site 3 -o docs/pictures/environments.svg
	$(BIN)/automps spectral examples/spinons.toml --quiet --overwrite --plot docs/pictures/spinons.png
	$(BIN)/python examples/trapped_bosons.py docs/pictures/trapped-bosons.png
	cd docs/pictures && for script in $(GALLERY); do \
		../../$(BIN)/python ../../examples/$$script.py || exit 1; \
	done

# Minutes for each interpreter, as in: make installs PYTHONS='python3.11 python3.12 python3.13'
installs:
	$(PYTHON) .ci/check_installs.py $(PYTHONS)

clean:
	rm -rf .venv build src/*.egg-info
	find src \( -name '*.so' -o -name '*.c' \) -delete

# Two jobs, so that the libraries arrive while the kernels compile.
base:
	@$(MAKE) --silent --jobs 2 .venv/package .venv/dependencies

tools:
	@$(MAKE) --silent --jobs 2 .venv/package .venv/extras

.venv/package: $(BUILD_INPUTS) | $(BIN)/pip
	echo "Installing automps into .venv and compiling its kernels. This takes a few minutes."
	$(INSTALL) --no-deps --editable .
	$(BIN)/python -m compileall -q src
	touch $@

.venv/dependencies: pyproject.toml | $(BIN)/pip
	$(call LIST,project["dependencies"]) > $@.txt
	$(INSTALL) --requirement $@.txt
	touch $@

.venv/extras: .venv/dependencies
	$(call LIST,chain(*project["optional-dependencies"].values())) | grep -v '^automps' > $@.txt
	$(INSTALL) --requirement $@.txt --requirement $<.txt
	touch $@

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "No Python 3.11 or later found. Name one: make PYTHON=..."; exit 1; }
	$(PYTHON) -m venv .venv
