# `make help` lists the targets. Everything is built in one profile, so that polars compiles once.

STUDY ?= studies/default.toml
SEEDS ?= 200
PYTHON ?= python3

BUILD := $(or $(CARGO_TARGET_DIR),target)
PROGRAM := $(BUILD)/release/sqp-study
VENV := $(BUILD)/venv
# With AS_FOR_PYTHON=1, the program and the Python package share all that they compile.
CARGO_FLAGS := --release --locked $(if $(AS_FOR_PYTHON),--features stochastic-sqp/as-for-python)
TYPED_PYTHON := bench scripts crates/study/examples crates/python/sqp_study crates/python/examples
PYTHON_SOURCES := $(TYPED_PYTHON) crates/python/tests

quote = '$(subst ','\'',$(1))'
option = $(if $(2),$(1) $(call quote,$(2)))
SIZES = --replace $(call option,--runs,$(RUNS)) $(call option,--iterations,$(ITERATIONS)) \
	$(call option,--threads,$(THREADS)) $(call option,--seed,$(SEED))
OPTIONS = $(SIZES) $(call option,--out,$(OUT))
GATE = $(call option,--threads,$(THREADS)) $(call option,--seed,$(SEED))
CALIBRATE = cargo run $(CARGO_FLAGS) --example calibrate -- $(PROGRAM) $(SEEDS)

.PHONY: study paper suite compare test check baseline controls calibrate coverage faults answers examples bench \
	test-arm own-methods wheel python python-test python-bench lint fuzz install-test build help

study: build ## Run STUDY. Also takes RUNS, ITERATIONS, THREADS, SEED and OUT
	$(PROGRAM) run $(call quote,$(STUDY)) $(OPTIONS)

paper: build ## Run the paper's experiment, on the data in SQP_STUDY_DATA or else a download
	$(PROGRAM) fetch
	$(PROGRAM) run studies/paper.toml $(OPTIONS)

# Status 1 is a verdict and 2 a refusal, and the suite is known to have both.
suite: build ## Run the 73 CUTEst problems from their standard starts, and then locally
	-$(PROGRAM) run studies/suite.toml --keep-going $(OPTIONS)
	-$(PROGRAM) run studies/suite.toml --keep-going --local $(SIZES) \
		--out $(call quote,$(or $(OUT),output/suite)-local)

compare: build ## Compare the methods on CUTEst, and variance reduction on data
	$(PROGRAM) run studies/compare.toml $(OPTIONS)
	$(PROGRAM) run studies/compare-inequalities.toml $(SIZES)
	$(PROGRAM) run studies/variance-reduction.toml $(SIZES)

test: ## Run the tests, which need no data and no network
	cargo test $(CARGO_FLAGS) --lib --package stochastic-sqp \
		--config profile.release.package.stochastic-sqp.debug-assertions=true
	cargo test $(CARGO_FLAGS) --lib --package sqp-study
	cargo test $(CARGO_FLAGS) --test '*'
	cargo test $(CARGO_FLAGS) --doc

test-arm: ## Run the solver's tests on emulated aarch64
	scripts/test-arm

own-methods: build $(VENV)/scripts ## Judge a method in Rust and one in NumPy, and run a small comparison
	cargo build $(CARGO_FLAGS) --example momentum
	scripts/test-own-methods $(PROGRAM) $(BUILD)/release/examples/momentum $(VENV)/bin/python

wheel: $(VENV)/crates/python ## Build the Python package's wheel, in target/wheels
	rm -f $(BUILD)/wheels/sqp_study-*.whl
	$(VENV)/bin/maturin build --release --interpreter $(VENV)/bin/python --out $(BUILD)/wheels

python: wheel ## Install that wheel in target/venv
	$(VENV)/bin/pip install --quiet --force-reinstall --no-deps $(BUILD)/wheels/sqp_study-*.whl

python-test: python $(VENV)/scripts ## Test the Python package and its stubs, and run its examples
	$(VENV)/bin/pytest -q -p no:cacheprovider
	$(VENV)/bin/python -m mypy.stubtest sqp_study._native
	$(VENV)/bin/python crates/python/examples/momentum.py
	$(VENV)/bin/python crates/python/examples/network.py

python-bench: python ## Time a method in the Python package against bare NumPy
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python bench/package.py

# Every part runs, whichever fails. Some variants have no prediction to pass, so they are not strict.
check: regression-runs ## Hold the solver to the theory and to the committed baselines
	status=0; \
	$(PROGRAM) check output/regression --strict --baseline studies/baseline --unchanged \
		--junit output/regression/junit.xml || status=1; \
	$(PROGRAM) check output/regression-variants --baseline studies/baseline/variants --unchanged \
		--junit output/regression-variants/junit.xml || status=1; \
	$(PROGRAM) coverage studies/regression-intervals.toml $(GATE) || status=1; \
	exit $$status

baseline: regression-runs ## Accept the solver as it is now as the baseline
	$(PROGRAM) check output/regression --strict --save-baseline studies/baseline
	$(PROGRAM) check output/regression-variants --save-baseline studies/baseline/variants

# Status 1 is a verdict, which the check that follows gives again with the baseline's.
.PHONY: regression-runs
regression-runs: build
	for study in regression regression-variants; do \
		$(PROGRAM) run studies/$$study.toml --replace --no-figures $(GATE) >/dev/null || [ $$? -eq 1 ] || exit 2; \
	done

controls: build ## Show that the checks fail when they must
	$(PROGRAM) run studies/controls.toml --no-figures $(OPTIONS)

calibrate: build ## Measure false alarms and detection over SEEDS seeds
	$(CALIBRATE) studies/controls.toml studies/sound.toml studies/held-out.toml \
		studies/any-method.toml studies/held-out-inequalities.toml
	$(CALIBRATE) --only-alarms studies/slow.toml
	for runs in 8 12 30; do \
		$(CALIBRATE) --only-alarms studies/sound.toml -- --runs $$runs --iterations 2000 || exit 1; \
	done
	$(CALIBRATE) studies/sound.toml -- --runs 8 --iterations 2000 --until-decided 120

coverage: build ## Measure the coverage and width of the intervals of `solve`
	$(PROGRAM) coverage studies/intervals.toml $(filter-out --replace,$(OPTIONS))

faults: ## Put faults into a copy of the solver, and show which checks catch each
	$(PYTHON) scripts/faults.py

answers: build ## Compare with known answers on the paper's data
	$(PROGRAM) fetch
	cargo test $(CARGO_FLAGS) --test cli known_answers -- --ignored --nocapture

examples: ## Run the examples of both libraries
	cargo run $(CARGO_FLAGS) --example solve
	cargo run $(CARGO_FLAGS) --example own_problem

bench: build $(VENV)/bench ## Time the program against NumPy, JAX, Numba and scikit-learn
	$(PROGRAM) fetch
	$(VENV)/bin/python bench/run.py $(PROGRAM) $(PARTS)

lint: $(VENV)/scripts ## Run rustfmt, clippy, rustdoc, ruff and mypy
	cargo fmt --all --check
	cargo clippy $(CARGO_FLAGS) --workspace --all-targets -- -D warnings
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	cargo clippy --manifest-path fuzz/Cargo.toml --locked --target-dir $(BUILD) -- -D warnings
	RUSTDOCFLAGS='-D warnings' cargo doc $(CARGO_FLAGS) --no-deps --lib
	$(VENV)/bin/ruff check $(PYTHON_SOURCES)
	$(VENV)/bin/ruff format --check $(PYTHON_SOURCES)
	$(VENV)/bin/mypy --config-file bench/mypy.ini --cache-dir $(BUILD)/mypy $(TYPED_PYTHON)

fuzz: ## Fuzz the data and formula parsers for ten minutes each
	scripts/fuzz

install-test: wheel ## Install in each way that users do, and run the default study
	scripts/try-install packaged
	scripts/try-install git
	scripts/try-install wheel
	scripts/try-install pip-git

build: ## Build the program
	cargo build $(CARGO_FLAGS)

$(VENV)/%: %/requirements.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --requirement $<
	mkdir -p $(@D) && touch $@

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14
