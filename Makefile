# Each target makes the virtual environment that it needs.
PYTHON ?= python3
CUDA ?= cuda13
# Any installer will do that takes pip's arguments, such as `uv pip install`.
INSTALL ?= python -m pip install --quiet

.PHONY: paper test test-long quick check-release lint test-gpu bench examples docs

paper: .venv/ready
	.venv/bin/qe-gpu paper

# The workers already fill every core, so threads in the linear algebra would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 .venv-dev/bin/pytest -n auto --dist worksteal

test: .venv-dev/ready
	$(PYTEST) -m 'not long'

test-long: .venv-dev/ready
	$(PYTEST) -m long

quick: .venv-dev/ready
	$(PYTEST) -m 'not slow and not long and not gpu'

# For a longer run: make check-release CHECK='--programs 2000 --release 0.4.0'
check-release: .venv-dev/ready
	.venv-dev/bin/python -m tests.release.generated $(CHECK)

lint: .venv-dev/ready
	.venv-dev/bin/ruff check
	.venv-dev/bin/ruff format --check
	.venv-dev/bin/mypy --strict qe_gpu

test-gpu: .venv-$(CUDA)/ready
	.venv-$(CUDA)/bin/python -m benchmarks.card tests counts

# With a GPU, the benchmark adds the two CuPy backends.
BENCH := .venv-bench$(if $(shell command -v nvidia-smi),-$(CUDA))
bench: $(BENCH)/ready
	$(BENCH)/bin/python -m benchmarks

# The manual as a site. Any warning, such as a broken link, fails it.
docs: .venv-docs/ready
	rm -rf site build/site
	.venv-docs/bin/sphinx-build --fail-on-warning --quiet --conf-dir docs . build/site/html
	mv build/site/html site

# For some pages or notebooks only: make examples ONLY=docs/guides/time.md
examples: .venv-dev/ready
	.venv-dev/bin/python -m tests.support.examples $(ONLY)

.venv-dev/ready: WITH = '.[dev]'
.venv/ready: WITH = .
.venv-docs/ready: WITH = '.[docs]'
.venv-bench/ready: WITH = '.[bench]'
.venv-$(CUDA)/ready: WITH = '.[test,$(CUDA)]'
.venv-bench-$(CUDA)/ready: WITH = '.[bench,$(CUDA)]'

%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	. $*/bin/activate && $(INSTALL) --editable $(WITH)
	touch $@
