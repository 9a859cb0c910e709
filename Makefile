# Shorthands for people who have make. The README's commands need only Python.
BIN := .venv/bin

.PHONY: run test lint benchmark calibrate

run: $(BIN)/flocktui
	$(BIN)/flocktui

test: $(BIN)/flocktui
	$(BIN)/pytest -n auto

lint: $(BIN)/flocktui
	$(BIN)/ruff check . && $(BIN)/ruff format --check . && $(BIN)/mypy && $(BIN)/lint-imports

benchmark: $(BIN)/flocktui
	$(BIN)/pip install -q -e '.[cholmod]' && $(BIN)/python -m benchmarks.speed

calibrate: $(BIN)/flocktui
	$(BIN)/python -m benchmarks.calibration

$(BIN)/flocktui: pyproject.toml
	python3 -m venv .venv && $(BIN)/pip install -q -e '.[test,lint]'
