# Each target sets up what it needs in .venv.
PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
PIP := .venv/bin/python -m pip install --quiet --disable-pip-version-check
SOURCES := CMakeLists.txt $(shell find cpp python -name __pycache__ -prune -o -print)
CPP_FILES := $(shell find cpp tests bench -name '*.[ch]pp' -o -name '*.[ch]')

.PHONY: demo test check test-windows wheels bench paper quality motion record-release lint format clean
.PRECIOUS: .venv/.extra-%

demo: .venv/.installed
	.venv/bin/qishdr demo

test: .venv/.extra-test
	$(PIP) --requirement tests/readers.txt
	-$(PIP) --only-binary :all: $$(grep photoncube bench/peers.txt)
	.venv/bin/cmake --build build/python
	.venv/bin/ctest --test-dir build/python --output-on-failure
	.venv/bin/pytest -q -n 2 $(ARGS)

check: test lint

test-windows: .venv/.extra-test
	.ci/windows $(ARGS)

wheels: .venv/.tools
	.ci/wheels

bench: .venv/.extra-bench
	-$(MAKE) -k build/release-0.1.0 build/release-0.2.0
	-xargs -n 1 $(PIP) --only-binary :all: < bench/peers.txt
	.venv/bin/pytest bench -q --benchmark-autosave --benchmark-columns=median,iqr --benchmark-sort=name $(ARGS)
	-.venv/bin/python bench/scaling.py

# The releases that the benchmarks time beside this checkout.
COMMIT_0.1.0 := 992a724
COMMIT_0.2.0 := 31ee6a5
build/release-%: | .venv/.tools
	mkdir -p $@-source
	git archive $(COMMIT_$*) | tar -x -C $@-source
	$(PIP) --no-build-isolation --no-deps --target $@ ./$@-source

paper: .venv/.extra-plot
	.venv/bin/python bench/paper.py --output build/paper $(if $(SCENES),--scenes "$(SCENES)")

quality: .venv/.extra-bench
	-$(PIP) --only-binary :all: $$(grep bm3d bench/peers.txt)
	.venv/bin/python bench/few_frames.py --output build/quality $(if $(SCENES),--scenes "$(SCENES)")

motion: .venv/.extra-bench
	$(PIP) --only-binary :all: $$(grep opencv bench/peers.txt)
	.venv/bin/python bench/motion_quality.py $(if $(SCENES),--scenes "$(SCENES)")
	.venv/bin/python bench/sparse_quality.py --output build/motion $(if $(SCENES),--scenes "$(SCENES)") $(if $(FILM),--film "$(FILM)")
	.venv/bin/python bench/fine_quality.py --output build/motion $(if $(SCENES),--scenes "$(SCENES)")
	$(if $(CLIPS),.venv/bin/python bench/clip_quality.py "$(CLIPS)")

record-release: .venv/.extra-test
	.venv/bin/python tests/released/record.py

lint: .venv/.extra-lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/mypy --platform win32
	.venv/bin/clang-format --dry-run --Werror $(CPP_FILES)
	.venv/bin/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	for system in linux windows macos; do \
	  .venv/bin/cibuildwheel --print-build-identifiers --platform $$system || exit; done
	.ci/tidy

format: .venv/.extra-lint
	.venv/bin/ruff check --fix-only .
	.venv/bin/ruff format .
	.venv/bin/clang-format -i $(CPP_FILES)

clean:
	rm -rf .venv build dist

.venv/.tools:
	$(PYTHON) -m venv .venv
	$(PIP) 'pip>=24' cmake ninja 'scikit-build-core>=0.12' 'pybind11>=3.0'
	touch $@

# The C++ tests are built later in the same folder, on the same library.
INSTALL := .venv/bin/python .ci/progress.py .venv/bin/python -m pip install --verbose \
  --disable-pip-version-check --no-build-isolation -Cbuild-dir=build/python -Cbuild.targets=_core \
  -Ccmake.define.QISHDR_TESTS=ON $(if $(SMALL_UNITS),-Ccmake.define.QISHDR_SMALL_UNITS=$(SMALL_UNITS))

.venv/.installed: .venv/.tools pyproject.toml $(SOURCES)
	$(INSTALL) .
	touch $@

.venv/.extra-%: .venv/.tools pyproject.toml $(SOURCES)
	$(INSTALL) '.[$*]'
	touch $@ .venv/.installed
