PYTHON ?= python3
BIN := .venv/bin

.PHONY: leaderboard leaderboard-full test verify lint

leaderboard: .venv/installed
	$(BIN)/paclitaxel leaderboard --quick

leaderboard-full: .venv/installed
	$(BIN)/paclitaxel leaderboard

test: .venv/installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

verify: .venv/installed
	$(BIN)/pytest -m slow

# mypy does not follow setuptools' package-dir, so it reads a copy that is laid out as installed.
lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	tree=$$(mktemp -d) && trap 'rm -r "$$tree"' EXIT && \
	cp -R paclitaxel_env "$$tree" && cp -R agents evaluation "$$tree/paclitaxel_env" && cd "$$tree" && \
	"$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" \
		--cache-dir "$(CURDIR)/.mypy_cache" paclitaxel_env

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet torch==2.13.0
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
