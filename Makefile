PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/pip install --quiet --editable
SUDO = $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: demo test lint long-test bench install-helpers dist-test fuse peers

$(VENV)/.installed: setup.cfg
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || .ci/packages venv
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	@touch $@

$(VENV)/.tools: $(VENV)/.installed
	$(INSTALL) '.[test,lint]'
	@touch $@

fuse:
	@.ci/packages fuse

peers: fuse
	@.ci/packages peers

demo: fuse $(VENV)/.installed
	@PATH="$(abspath $(BIN)):$$PATH" docs/demo.sh

test: peers $(VENV)/.tools
	$(BIN)/python -m compileall -q retrofs
	PATH="$(abspath $(BIN)):$$PATH:/usr/sbin:/sbin" $(BIN)/pytest --numprocesses auto --dist worksteal $(PYTEST_FLAGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check . mount_helpers/mount.retrofs
	$(BIN)/ruff format --check . mount_helpers/mount.retrofs
	$(BIN)/mypy

long-test: peers $(VENV)/.tools
	RETROFS_FUZZ_RUNS=10000 RETROFS_MODEL_RUNS=100 RETROFS_CRASH_ROUNDS=10 \
	$(BIN)/pytest --numprocesses auto -k 'test_fuzz or test_model or test_crashes' $(PYTEST_FLAGS)

dist-test: fuse $(VENV)/.tools
	$(BIN)/pip install --quiet 'pip>=22.3'
	.ci/distribution $(BIN)/python

# An editable install adds 20 ms to the start of every process, which would flatter the ratios.
bench: peers
	$(PYTHON) -m venv build/bench
	build/bench/bin/pip install --quiet '.[test]'
	build/bench/bin/python -m benchmarks $(BENCH)

install-helpers: $(VENV)/.installed
	$(if $(DESTDIR),,$(SUDO)) $(BIN)/retrofs install-helpers $(if $(DESTDIR),--dir $(DESTDIR)/sbin)
