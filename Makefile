# Everything is installed into .venv and built in build/.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
DOCTEST := $(CURDIR)/.venv/doctest
# Package lists of its own let apt work without root.
APT := apt-get -qq -o Dir::State::Lists=$(DOCTEST)/lists -o Dir::Cache=$(DOCTEST)/lists
COVERAGE := $(CURDIR)/build/coverage
COVERAGE_OPTIMISATION := -Og
FLOORS := $(CURDIR)/build/floors
SITE = $(shell $(BIN)/python -c "import sysconfig; print(sysconfig.get_path('purelib'))")
# python/henkit/io/law.c is a template, whose marker and long lines the formatter would move.
C_FILES := $(shell find cpp bindings examples bench tests -name '*.[ch]pp' -o -name '*.[ch]')
BUILD_FILES := CMakeLists.txt $(shell find cpp bindings -type f)
PYTHON_FILES := $(shell find python -name '*.py')
# CI makes warnings errors; otherwise a new compiler could stop the demo. A change compiles everything again,
# so the setting stays.
WERROR := $(if $(wildcard .venv/installed-ON),ON,OFF)

.PHONY: demo test lint format test-core test-python test-floors coverage bench bench-quick install clean

demo: install
	$(BIN)/henkit simulate examples/four_streams.toml
	$(BIN)/henkit sweep examples/four_streams.toml --random 1000000 --optimal --stats --outputs cost --outputs '*.duty'
	$(BIN)/henkit operate examples/four_streams.toml
	$(BIN)/henkit regions examples/four_streams.toml
	$(BIN)/henkit control examples/four_streams.toml
	@mkdir -p build
	$(BIN)/henkit report examples/four_streams.toml -o build/four_streams.html
	@echo "The report is in build/four_streams.html."

# pytest keeps one processor busy, so the sanitizers build beside it.
test: .venv/group-test .venv/group-lint install
	$(MAKE) --no-print-directory --jobs=2 --output-sync test-python test-core lint

lint: .venv/group-test .venv/group-lint install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(BIN)/python tests/statements.py $(C_FILES)
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

format: .venv/group-lint
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .
	$(BIN)/clang-format -i $(C_FILES)

# The core without Python, with warnings as errors, under the sanitizers.
test-core: .venv/group-build .venv/doctest/ready
	$(BIN)/cmake --preset sanitize -DCMAKE_PREFIX_PATH="$(SITE);$(DOCTEST)/usr"
	MAKEFLAGS= nice $(BIN)/cmake --build --preset sanitize
	nice $(BIN)/ctest --preset sanitize --parallel 2

# A test that hangs ends the run, with its traceback.
test-python: .venv/group-test install
	$(BIN)/python -m pytest -q -o faulthandler_timeout=300 -o faulthandler_exit_on_timeout=true

# The Python tests on the lowest version of each dependency that pyproject.toml allows. Use the oldest Python.
# Those versions use what their own dependencies have since deprecated.
test-floors:
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python -m tests.floors > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet "pip>=25.1"
	$(FLOORS)/bin/python -m pip install --quiet --group build --group test -r $(FLOORS)/floors.txt
	PATH="$(FLOORS)/bin:$$PATH" $(FLOORS)/bin/python -m pip install --quiet --no-build-isolation --no-deps \
		--editable . -Cbuild-dir=build/floors-module
	PATH="$(FLOORS)/bin:$$PATH" $(FLOORS)/bin/python -m pytest -q -W ignore::DeprecationWarning \
		-o faulthandler_timeout=300 -o faulthandler_exit_on_timeout=true

# The lines of Python and C++ that no test reaches, as pages in build/coverage/. The module that counts them has an
# environment of its own. To run fewer tests: make coverage PYTEST_ARGS=tests/steady CTEST_ARGS="-R steady"
coverage: export PATH := $(COVERAGE)/venv/bin:$(PATH)
coverage: export COVERAGE_FILE := $(COVERAGE)/python.data
coverage: .venv/doctest/ready
	$(PYTHON) -m venv $(COVERAGE)/venv
	$(COVERAGE)/venv/bin/pip install --quiet "pip>=25.1"
	$(COVERAGE)/venv/bin/pip install --quiet --group build --group test --group coverage
	CMAKE_PREFIX_PATH=$(DOCTEST)/usr $(COVERAGE)/venv/bin/pip install --quiet --no-build-isolation --editable . \
		-Cbuild-dir=$(COVERAGE)/core -Ccmake.build-type=Debug -Ccmake.define.HENKIT_TESTS=ON \
		-Ccmake.define.CMAKE_CXX_FLAGS_DEBUG="$(COVERAGE_OPTIMISATION) --coverage -fprofile-update=atomic"
	find $(COVERAGE)/core -name '*.gcda' -delete
	rm -f $(COVERAGE_FILE)*
	$(COVERAGE)/venv/bin/ctest --test-dir $(COVERAGE)/core --output-on-failure $(CTEST_ARGS)
	$(COVERAGE)/venv/bin/coverage run -m pytest -q $(PYTEST_ARGS)
	$(COVERAGE)/venv/bin/coverage combine --quiet
	$(COVERAGE)/venv/bin/coverage html --quiet --directory $(COVERAGE)/python
	$(COVERAGE)/venv/bin/coverage report
	mkdir -p $(COVERAGE)/cpp
	$(COVERAGE)/venv/bin/gcovr $(COVERAGE)/core --filter cpp/src --filter cpp/include --filter bindings \
		--gcov-ignore-parse-errors=suspicious_hits.warn --merge-mode-functions=merge-use-line-min --merge-lines \
		--html-details $(COVERAGE)/cpp/index.html --txt

# These two variables, where set, tie OpenBLAS to an older processor and would slow the peers.
bench: .venv/group-bench install
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m pytest -q bench --benchmark-quiet
	$(BIN)/python bench/plot_growth.py build/growth.png

bench-quick: .venv/group-bench install
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m pytest -q bench --benchmark-quiet -m quick

install: .venv/installed-$(WERROR)

clean:
	rm -rf .venv build dist

include platforms/rules.mk

.venv/ready:
	$(PYTHON) -m venv .venv
	$(PIP) "pip>=25.1"
	touch $@

# PyPI has no doctest. Where the compiler finds none, Debian's package is unpacked here.
.venv/doctest/ready: | .venv/ready
	@mkdir -p $(DOCTEST)/lists/partial
	@echo '#include <doctest/doctest.h>' | $(CXX) -E -x c++ - >/dev/null 2>&1 \
		|| (cd $(DOCTEST) && $(APT) update && $(APT) download doctest-dev && dpkg -x doctest-dev_*.deb .) \
		|| { echo "The C++ tests need doctest, which apt could not fetch: install it (Debian: doctest-dev)."; exit 1; }
	@rm -rf $(DOCTEST)/lists $(DOCTEST)/*.deb
	touch $@

.PRECIOUS: .venv/group-%
.venv/group-%: .venv/ready pyproject.toml
	$(PIP) --group $*
	touch $@

.venv/installed-$(WERROR): .venv/group-build $(BUILD_FILES) $(PYTHON_FILES)
	@echo "Building henkit; the first time takes a few minutes."
	@rm -f .venv/installed-*
	$(PIP) --no-build-isolation --editable . -Cbuild-dir=build/python -Ccmake.define.HENKIT_WERROR=$(WERROR)
	touch $@
