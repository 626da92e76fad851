PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml CMakeLists.txt $(wildcard cpu_fallback/src/* kernels_cuda/include/*)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
LIST_LIBRARIES := import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")

.PHONY: demo test lint accuracy bench kernels gpu

demo: .venv/installed
	$(BIN)/gpuccp demo

# Many tests start the command, which is slow without bytecode; and idle BLAS threads would spin on the other workers' cores.
test: .venv/installed-test
	@$(BIN)/python -m compileall -q gpuccp kernels_cuda cpu_fallback
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Each trial has one core. Flags go in FLAGS, as in: make accuracy FLAGS="--only statics --seeds tuning"
accuracy: .venv/installed
	@OPENBLAS_NUM_THREADS=1 $(BIN)/python -m bench.accuracy $(FLAGS)

# An editable install has no bytecode until it is compiled, and start-up is part of what is timed.
bench: .venv/installed-bench
	$(BIN)/python -m compileall -q gpuccp kernels_cuda cpu_fallback
	$(BIN)/python -m bench

kernels: .venv/installed-test
	$(BIN)/python -m bench.kernels

# On a GPU node: every kernel against NumPy, the tests on the device, and the CPU against GPU table.
gpu: .venv/installed-test
	$(BIN)/gpuccp doctor
	$(BIN)/pytest -m gpu
	$(BIN)/python -m bench --only gpu

$(BIN)/python:
	@echo "Making .venv"
	@$(PYTHON) -m venv .venv

# The libraries are installed while the kernels compile.
.venv/installed: $(SOURCES) | $(BIN)/python
	@echo "Installing NumPy and the other libraries, and compiling the kernels for this processor (under a minute)"
	@$(BIN)/python -c '$(LIST_LIBRARIES)' > .venv/libraries.txt
	@{ $(INSTALL) --requirement .venv/libraries.txt && echo "  the libraries are in"; } & \
	$(INSTALL) --no-deps --editable . && echo "  the kernels are compiled" && wait $$!
	@touch $@

# With gpuccp already there, pip adds only what the extra needs.
.venv/installed-%: .venv/installed
	@echo "Installing what '$*' needs"
	@$(INSTALL) "gpuccp[$*]"
	@touch $@
