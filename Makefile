PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SUDO = $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: demo test lint long-test bench install-helpers dist-test fuse peers

$(VENV)/.installed: setup.cfg
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || .ci/packages venv
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.tools: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	@touch $@

fuse:
	@.ci/packages fuse

peers: fuse
	@.ci/packages peers

demo: fuse $(VENV)/.installed
	@PATH="$(abspath $(BIN)):$$PATH" docs/demo.sh

test: peers $(VENV)/.tools
	$(BIN)/pytest --numprocesses auto --dist worksteal $(PYTEST_FLAGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check . mount_helpers/mount.retrofs
	$(BIN)/ruff format --check . mount_helpers/mount.retrofs
	$(BIN)/mypy

long-test: peers $(VENV)/.tools
	RETROFS_FUZZ_RUNS=10000 RETROFS_MODEL_RUNS=100 RETROFS_CRASH_ROUNDS=10 \
	$(BIN)/pytest --numprocesses auto -k 'test_fuzz or test_model or test_crashes' $(PYTEST_FLAGS)

dist-test: fuse $(VENV)/.tools
	.ci/distribution $(BIN)/python

bench: peers $(VENV)/.tools
	$(BIN)/python -m benchmarks $(BENCH)

install-helpers: $(VENV)/.installed
	$(if $(DESTDIR),,$(SUDO)) $(BIN)/retrofs install-helpers $(if $(DESTDIR),--dir $(DESTDIR)/sbin)
