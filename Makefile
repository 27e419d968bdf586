PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The peers pin other versions of our libraries, so they get an environment of their own.
PEERS ?= $(VENV)-peers
export PEERS_PYTHON = $(abspath $(PEERS))/bin/python

.PHONY: demo test test-slow bytecode lint docs bench

demo: $(VENV)/.installed
	$(BIN)/dsinv demo demo-survey

PYTEST = $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

# The quick tier. `test-slow` runs the rest.
test: bytecode
	$(PYTEST)

test-slow: bytecode $(PEERS)/.installed
	$(PYTEST) -m slow

# As an installed wheel has, so that no command that is started compiles the source again.
bytecode: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q dsinv

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The build runs the tutorial and draws every picture. A broken link or example fails it.
docs: bytecode
	rm -rf build/manual
	$(BIN)/sphinx-build --fail-on-warning --quiet docs build/manual
	@echo "The manual is build/manual/index.html"

# Peers run at their best only when OpenBLAS picks its own kernels.
BENCH = env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python
SURVEY ?= bench-survey

bench: bytecode $(PEERS)/.installed
	for name in sparse_reflectivity bayesian_avo cauchy_avo zoeppritz planning busy verdicts choice; do \
	    $(BENCH) benchmarks/$$name.py || exit 1; \
	done
	$(BENCH) benchmarks/whole_job.py $(SURVEY)
	$(BENCH) benchmarks/conditioning.py $(SURVEY)-field
	$(BENCH) benchmarks/joint_facies.py $(SURVEY)-fan
	$(BENCH) benchmarks/costs.py $(SURVEY)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

$(PEERS)/.installed:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet multidimio pylops segysak
	touch $@
