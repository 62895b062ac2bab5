# Every target sets up its own virtual environment and rebuilds what has changed.
PYTHON ?= python3
BIN := .venv/bin
CYTHON := $(shell find pmctl ext firmware_bridge examples -name '*.pyx' -o -name '*.pxd')
CHECKED := $(CURDIR)/build/checked/lib
BRIDGE_STUBS := $(shell find firmware_bridge -name '*.pyi')

.PHONY: demo test test-checked campaign lint docs bench figures diagrams check-install build clean

demo: build
	@$(BIN)/pmctl run 3rpapar --duration 6

test: build .venv/extra-test
	$(BIN)/pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder

# The kernel tests on a second build, with bounds checks on. Without --capture=sys, a failed check is silent.
test-checked: build .venv/extra-test
	PMCTL_CHECKED=1 $(BIN)/python setup.py --quiet build --build-base build/checked --build-lib $(CHECKED)
	PYTHONPATH=$(CHECKED) $(BIN)/pytest --numprocesses=2 --capture=sys tests/ext

campaign: build .venv/extra-test
	PYTHONPATH=tests $(BIN)/python -m campaign

lint: build .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(CYTHON)
	$(BIN)/mypy
	$(BIN)/stubtest --mypy-config-file pyproject.toml --allowlist .ci/stub-allowlist \
		--ignore-disjoint-bases pmctl.law pmctl._ext $(subst /,.,$(BRIDGE_STUBS:firmware_bridge/%.pyi=pmctl/_bridge/%))

docs: build .venv/extra-docs
	$(BIN)/mkdocs build
	@echo "Open build/site/index.html"

bench: build .venv/extra-bench
	PYTHONPATH=tests OMP_WAIT_POLICY=passive $(BIN)/python benchmarks/kernels.py
	PYTHONPATH=tests $(BIN)/python benchmarks/scaling.py
	PYTHONPATH=tests $(BIN)/python benchmarks/workspace.py
	PYTHONPATH=tests $(BIN)/python benchmarks/tracking.py
	$(BIN)/python benchmarks/wire.py
	$(BIN)/python benchmarks/watchdog.py
	$(BIN)/python benchmarks/stream.py
	$(BIN)/python benchmarks/allocations.py
	$(BIN)/python benchmarks/endurance.py
	PYTHONPATH=tests $(BIN)/python benchmarks/fitting.py
	$(BIN)/python benchmarks/retiming.py
	PYTHONPATH=tests $(BIN)/python benchmarks/timing.py

figures: build .venv/extra-bench
	$(BIN)/python benchmarks/plot_demo.py docs/images/demo.png

diagrams: build
	PYTHONPATH=tools $(BIN)/python -m diagrams docs/images/limbs

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

build: build/built

clean:
	rm -rf .venv build dist *.egg-info
	find pmctl ext firmware_bridge -name '*.so' -delete

.venv/tools:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "pmctl needs Python 3.11 or later: make PYTHON=python3.11 $(MAKECMDGOALS)"; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade pip setuptools Cython numpy
	@touch $@

build/built: .venv/tools pyproject.toml setup.py $(CYTHON) $(wildcard firmware_bridge/device/src/*)
	@echo "Installing and compiling pmctl: about two minutes the first time."
	@PYTHONWARNINGS='ignore:Editable installation' $(BIN)/pip install --quiet --no-build-isolation --editable .
	@touch $@

# The packages of one extra, without compiling pmctl again.
.venv/extra-%: .venv/tools pyproject.toml
	@echo "Installing the $* packages."
	@$(BIN)/pip install --quiet $$($(BIN)/python -c 'import tomllib; \
		print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$*"])')
	@touch $@
