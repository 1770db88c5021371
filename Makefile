PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo plugin test lint

demo: $(VENV)/installed
	$(BIN)/snowchain demo

plugin: $(VENV)/installed
	$(BIN)/python -m snowchain.cli.qgis dist --email="$(EMAIL)" --repository="$(REPOSITORY)" \
		--tracker="$(TRACKER)" --homepage="$(HOMEPAGE)"

test: $(VENV)/installed-for-tests
	$(BIN)/python -m pytest -n auto --dist worksteal $(ARGS)

lint: $(VENV)/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "snowchain needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/installed: pyproject.toml constraints.txt $(VENV)/pyvenv.cfg
	@echo "Installing snowchain into $(VENV). The first time takes a few minutes."
	$(INSTALL) -e .
	touch $@

$(VENV)/installed-for-tests: pyproject.toml constraints.txt $(VENV)/pyvenv.cfg
	@echo "Installing snowchain and its test tools into $(VENV). The first time takes a few minutes."
	$(INSTALL) -e '.[test,lint]'
	touch $@ $(VENV)/installed
