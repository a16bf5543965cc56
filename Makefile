# `make help` lists the targets. Everything is built in one profile, so that polars compiles once.

STUDY ?= studies/default.toml
SEEDS ?= 200
PYTHON ?= python3

BUILD := $(or $(CARGO_TARGET_DIR),target)
PROGRAM := $(BUILD)/release/sqp-study
VENV := $(BUILD)/venv
CARGO_FLAGS := --release --locked
PYTHON_SOURCES := bench scripts crates/study/examples/traces.py

quote = '$(subst ','\'',$(1))'
option = $(if $(2),$(1) $(call quote,$(2)))
SIZES = --replace $(call option,--runs,$(RUNS)) $(call option,--iterations,$(ITERATIONS)) \
	$(call option,--threads,$(THREADS)) $(call option,--seed,$(SEED))
OPTIONS = $(SIZES) $(call option,--out,$(OUT))

.PHONY: study paper suite compare test check baseline controls calibrate coverage faults answers examples bench \
	test-arm own-methods lint fuzz install-test build help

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

check: regression-runs ## Hold the solver to the theory and to the committed baseline
	$(PROGRAM) check output/regression --strict --baseline studies/baseline --unchanged \
		--junit output/regression/junit.xml

baseline: regression-runs ## Accept the solver as it is now as the baseline
	$(PROGRAM) check output/regression --strict --save-baseline studies/baseline

# Status 1 is a verdict, which the check that follows gives again with the baseline's.
.PHONY: regression-runs
regression-runs: build
	$(PROGRAM) run studies/regression.toml --replace --no-figures $(call option,--threads,$(THREADS)) \
		$(call option,--seed,$(SEED)) >/dev/null || [ $$? -eq 1 ]

controls: build ## Show that the checks fail when they must
	$(PROGRAM) run studies/controls.toml --no-figures $(OPTIONS)

calibrate: build ## Measure false alarms and detection over SEEDS seeds
	cargo run $(CARGO_FLAGS) --example calibrate -- $(PROGRAM) $(SEEDS) \
		studies/controls.toml studies/sound.toml studies/held-out.toml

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
	cargo clippy $(CARGO_FLAGS) --all-targets -- -D warnings
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	cargo clippy --manifest-path fuzz/Cargo.toml --locked --target-dir $(BUILD) -- -D warnings
	RUSTDOCFLAGS='-D warnings' cargo doc $(CARGO_FLAGS) --no-deps --lib
	$(VENV)/bin/ruff check $(PYTHON_SOURCES)
	$(VENV)/bin/ruff format --check $(PYTHON_SOURCES)
	$(VENV)/bin/mypy --config-file bench/mypy.ini --cache-dir $(BUILD)/mypy $(PYTHON_SOURCES)

fuzz: ## Fuzz the data and formula parsers for ten minutes each
	scripts/fuzz

install-test: ## Install from the packaged crates and from git, and run the default study
	scripts/try-install packaged
	scripts/try-install git

build: ## Build the program
	cargo build $(CARGO_FLAGS)

$(VENV)/%: %/requirements.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --requirement $<
	touch $@

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14
