PYTHON ?= python3
DEMO := .venv-demo
DEV := .venv
# pandapower holds pandas back, so the other tools have an environment of their own.
PEERS := .venv-peers
BUILT_FROM := setup.cfg setup.py $(wildcard pyomo_gaspower/solvers/ldl/*.c)

.PHONY: demo test test-peers lint docs benchmark

demo: $(DEMO)/installed
	$(DEMO)/bin/gaspower solve belgian-ieee14

test: $(DEV)/installed
	$(DEV)/bin/python -m pytest -n 2

# The import comes first, so that a broken installation fails where the tests would be skipped.
test-peers: $(PEERS)/installed
	$(PEERS)/bin/python -c 'import pandapipes, pandapower, pypsa'
	$(PEERS)/bin/python -m pytest -n 2 -m 'peers and not slow'

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy

# Any warning, such as a broken link, is an error. Open build/docs/index.html.
docs: $(DEV)/installed
	$(DEV)/bin/python -m sphinx --fail-on-warning --fresh-env --quiet docs build/docs

benchmark: $(DEV)/installed
	$(DEV)/bin/python -m benchmarks

$(DEMO)/installed: $(BUILT_FROM)
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/python -m pip install --quiet --editable .
	touch $@

$(DEV)/installed: $(BUILT_FROM)
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/python -m pip install --quiet --editable '.[test,lint,docs]'
	touch $@

$(PEERS)/installed: $(BUILT_FROM)
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --editable '.[test,peers]'
	touch $@
