ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
export OMP_NUM_THREADS ?= 1
RECORDINGS ?= $(wildcard ../shared/recordings)

.PHONY: run gui test lint accuracy bench clean

run: .venv/installed-core
	$(BIN)/streamtrack track demo

gui: .venv/installed-gui
	$(BIN)/streamtrack gui $(SOURCE)

test: .venv/installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

accuracy: .venv/installed-core
	$(BIN)/python -m benchmarks.accuracy $(if $(RECORDINGS),--recordings "$(RECORDINGS)") $(ARGS)

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.speed $(if $(RECORDINGS),--recordings "$(RECORDINGS)")

clean:
	rm -rf .venv build dist

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".$(if $(filter core,$*),,[$*])"
	touch $@
