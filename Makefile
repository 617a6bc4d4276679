PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo backtest test end-to-end bytecode lint fidelity simulate unattended planted kills accounts packaging browser bench placements verifications growth soak

demo: .venv/.installed
	$(BIN)/quotekeeper demo

backtest: .venv/.installed
	$(BIN)/python -m quotekeeper.lab.backtest.tour build/backtest

test: bytecode
	$(BIN)/pytest -n 3 --dist worksteal --ignore tests/end_to_end --ignore tests/simulation

end-to-end: bytecode
	$(BIN)/pytest -n 2 --dist worksteal tests/end_to_end tests/simulation

# The tests start hundreds of processes. Under PYTHONDONTWRITEBYTECODE, each would compile the source anew.
bytecode: .venv/.installed-dev
	$(BIN)/python -m compileall -q actors gateway planner quotekeeper sandbox state

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The long runs. docs/testing.rst says what each shows, and how long it takes.

fidelity: .venv/.installed
	$(BIN)/python -m quotekeeper.lab.backtest.fidelity --seeds 20

simulate: .venv/.installed
	$(BIN)/quotekeeper simulate --first-seed 5000 --seeds 5000
	$(BIN)/quotekeeper simulate --first-seed 5000 --seeds 5000 --venue polymarket

# 240 seeds of 3 hours are 30 days.
unattended: .venv/.installed
	$(BIN)/quotekeeper simulate --unattended --seeds 240
	$(BIN)/quotekeeper simulate --unattended --seeds 240 --venue polymarket

planted: .venv/.installed
	$(BIN)/python -m quotekeeper.lab.simulation.planted

kills: .venv/.installed-dev
	QUOTEKEEPER_TEST_KILLS=100 $(BIN)/pytest tests/end_to_end/test_kills.py

accounts: .venv/.installed-dev
	QUOTEKEEPER_TEST_ACCOUNTS=8 $(BIN)/pytest tests/end_to_end/test_supervisord.py -k several

packaging: .venv/.installed-dev
	QUOTEKEEPER_TEST_PACKAGING=1 $(BIN)/pytest tests/end_to_end/test_packaging.py

browser: .venv/.installed-dev
	QUOTEKEEPER_TEST_BROWSER=1 $(BIN)/pytest tests/quotekeeper/commands/test_html.py -k browser

bench: .venv/.installed
	$(BIN)/quotekeeper bench

placements verifications growth soak: .venv/.installed-dev
	$(BIN)/python -m tests.figures.$@

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: setup.cfg constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt --editable '.[polymarket,research]'
	@touch $@

.venv/.installed-dev: setup.cfg constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt --editable '.[polymarket,notify,research,prices,dev]'
	@touch $@ .venv/.installed
