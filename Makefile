# Needs Python 3.11 or later, make and a C++ compiler. All else is installed into .venv.
PYTHON ?= python3
LEMON ?= auto
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
CPP := $(shell find src/cpp examples tests/cpp -name '*.cpp' -o -name '*.c' -o -name '*.h')
NATIVE := $(filter src/%,$(CPP)) src/dtomo/_weights.pyx CMakeLists.txt \
	$(wildcard src/cpp/*/CMakeLists.txt cmake/*.cmake cmake/*.in)
BUILD := --no-build-isolation -Ccmake.define.DTOMO_LEMON=$(LEMON)
WERROR ?= OFF
TESTS ?= tests/native tests/test_c_library.py -k 'not (example or exported)'
OLDEST := build/oldest/venv/bin/python -m
QUICK := $(patsubst %,tests/%.py,test_c_library test_docs test_plot cli/test_commands cli/test_endings io/test_files \
	io/test_pictures io/test_sums_dialects io/test_sums_files)

# The requirements that pyproject.toml lists under these keys, quoted for the shell.
listed = $(shell $(PYTHON) -c 'import shlex, tomllib; \
	print(shlex.join(tomllib.load(open("pyproject.toml", "rb"))$(1)))')

.PHONY: build demo test test-learn oldest lint format table docs sanitize cpp-example wheel dist bench clean

build: .venv/built-$(LEMON)

demo: build
	$(BIN)/dtomo demo -o demo

test: build .venv/group-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal

# The tests of training, which the target above skips unless PyTorch is there.
test-learn: build .venv/group-test .venv/group-test-learn
	$(BIN)/python -m pytest tests/learning/test_training.py

# Builds a wheel, installs it with the oldest version of everything that pyproject.toml allows, and runs
# a quick set of tests. Among them, examples/c is built against that wheel.
oldest: export PATH := $(abspath build/oldest/venv/bin):$(PATH)
oldest:
	$(PYTHON) -m venv build/oldest/venv
	$(OLDEST) pip --quiet install cmake ninja $(subst >=,==,$(call listed,["build-system"]["requires"]) \
		$(call listed,["project"]["dependencies"]) $(call listed,["dependency-groups"]["test"]))
	$(OLDEST) pip --quiet install $(BUILD) --no-deps -Cbuild-dir=build/oldest/cmake .
	OPENBLAS_NUM_THREADS=1 $(OLDEST) pytest -n auto --dist worksteal -W ignore $(QUICK)

lint: build .venv/group-lint .venv/group-test .venv/group-test-learn
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/clang-format --dry-run --Werror $(CPP)

format: .venv/group-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

# Generates the native search's table again, after a change to the schedules.
table: build
	$(BIN)/python cmake/schedule_table.py > build/schedule.cpp
	mv build/schedule.cpp src/cpp/dtomo/search/schedule.cpp

docs: build .venv/group-docs
	$(BIN)/mkdocs build

# Runs the tests of the native code under AddressSanitizer and UBSan (GCC, Linux). The option -S
# keeps the editable install out of the way. Both LEMONs share a build, in which one file differs.
sanitize: .venv/group-test .venv/dependencies
	PATH="$(abspath $(BIN)):$$PATH" $(PIP) install $(BUILD) --no-deps --upgrade \
		--target build/sanitize/site -Cbuild-dir=build/sanitize/cmake \
		-Ccmake.build-type=Debug -Ccmake.define.DTOMO_SANITIZE=ON .
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 \
	PYTHONPATH="$(abspath build/sanitize/site):$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')" \
		$(BIN)/python -S -m pytest --capture=sys $(TESTS)

# Tests and installs the core, then builds and runs examples/cpp and examples/c against that copy.
cpp-example: export PATH := $(abspath $(BIN)):$(PATH)
cpp-example: .venv/tools
	cmake -S . -B build/cpp/core -G Ninja -DDTOMO_LEMON=$(LEMON) -DDTOMO_WERROR=$(WERROR) -DDTOMO_TESTS=ON
	cmake --build build/cpp/core
	ctest --test-dir build/cpp/core --output-on-failure --no-tests=error
	cmake --install build/cpp/core --prefix build/cpp/prefix
	set -e; for language in cpp c; do \
		cmake -S examples/$$language -B build/cpp/example-$$language -G Ninja \
			-DCMAKE_PREFIX_PATH=$(abspath build/cpp/prefix); \
		cmake --build build/cpp/example-$$language; \
		build/cpp/example-$$language/example; \
	done

# Builds the core with cmake/toolchains/NAME.cmake, and runs tests/cpp. Wine stays out of this
# folder: it links to /, and packing the sdist follows links.
core-%: export PATH := $(abspath $(BIN)):$(PATH)
core-%: export WINEPREFIX ?= $(HOME)/.wine-dtomo
core-%: export WINEDEBUG := -all
core-%: .venv/tools
	cmake -S . -B build/$@ -G Ninja --toolchain $(abspath cmake/toolchains/$*.cmake) \
		-DDTOMO_LEMON=pylmcf -DDTOMO_WERROR=$(WERROR) -DDTOMO_TESTS=ON
	cmake --build build/$@
	ctest --test-dir build/$@ --verbose --no-tests=error

# The wheel is built from the sdist, which shows that to be complete.
dist: .venv/group-dist
	$(BIN)/python -m build

# Has auditwheel tag that wheel, and runs the manual's examples on it, away from this folder.
wheel: export PATH := $(abspath $(BIN)):$(PATH)
wheel: dist
	rm -rf dist/manylinux
	auditwheel repair --wheel-dir dist/manylinux "$$(ls -t dist/*.whl | head -1)"
	set -e; away="$$(mktemp -d)"; trap 'rm -rf "$$away"' EXIT; $(PYTHON) -m venv "$$away/venv"; \
	"$$away/venv/bin/pip" --quiet install pytest "$$(ls dist/manylinux/*.whl)[hdf5,mesh,mrc,plot,xlsx,zarr]"; \
	cp -r README.md CITATION.cff docs examples tests "$$away"; cd "$$away"; \
	venv/bin/python -m pytest tests/test_docs.py

bench: build .venv/extra-bench
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build demo dist

.venv/tools: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) install 'pip>=23.1' cmake ninja $(call listed,["build-system"]["requires"])
	touch $@

.venv/built-$(LEMON): .venv/tools $(NATIVE)
	PATH="$(abspath $(BIN)):$$PATH" $(PIP) install $(BUILD) -Cbuild-dir=build/develop \
		-Ccmake.define.DTOMO_WERROR=$(WERROR) --editable .
	rm -f .venv/built-*
	touch $@

.venv/dependencies: .venv/tools
	$(PIP) install $(call listed,["project"]["dependencies"])
	touch $@

.venv/group-%: .venv/tools
	$(PIP) install $(call listed,["dependency-groups"]["$*"])
	touch $@

.venv/extra-%: .venv/tools
	$(PIP) install $(call listed,["project"]["optional-dependencies"]["$*"])
	touch $@
