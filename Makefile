# Every target sets up .venv by itself, from the versions pinned in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
CORTEDGE_DATA ?= $(abspath $(wildcard ../shared/data))
export CORTEDGE_DATA
# Compiling every installed module would take minutes, so each is compiled and kept when it is first imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo boards bench latency results imports test quick lint types docs reference pins

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: .venv/installed
	$(BIN)/cortedge demo --out demo-output

# What tests/boards runs bundles in. Tests have no network, so this comes first; without it they skip.
boards: build/arm/ready build/oldest/ready

build/arm/ready: .ci/arm-root constraints.txt | .venv/installed
	rm -rf $(@D)
	.ci/arm-root $(@D) $(BIN)/python
	touch $@

build/oldest/ready: .ci/oldest-venv .ci/oldest.txt
	rm -rf $(@D)
	.ci/oldest-venv $(@D) $(PYTHON)
	touch $@

test: .venv/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

# Tests from every folder that train little or nothing, and need no browser or emulator.
QUICK := tests/test_layout.py tests/test_docs.py tests/core \
  $(addprefix tests/recordings/,test_recording.py test_selection.py readers/test_readers.py readers/test_arrays.py) \
  $(addprefix tests/firmware_bridge/test_,arm.py grasp.py limits.py profile.py protocol.py) \
  $(addprefix tests/device/,sources/test_playback.py daemon/test_systemd.py dashboard/test_server.py) \
  $(addprefix tests/train/,data layers features fitting evaluation models/test_table.py) \
  tests/export/test_export.py::test_arithmetic_that_changes_nothing_is_left_out \
  tests/workflows/test_tune.py::test_the_seed_alone_decides_the_trials_not_their_order_of_ending \
  tests/cli/test_ctl.py tests/cli/test_service.py tests/release/test_fixtures.py \
  tests/release/test_decoders.py::test_a_bundle_predicts_as_it_did

quick:
	$(MAKE) test ARGS="$(QUICK) $(ARGS)"

# The peers get an environment of their own, which also sees what .venv holds.
build/peers/ready: benchmarks/suite/requirements.txt | .venv/installed
	rm -rf $(@D)
	$(PYTHON) -m venv $(@D)
	$(BIN)/python -c 'import site; print("import site; site.addsitedir(%r)" % site.getsitepackages()[0])' \
	  > "$$($(@D)/bin/python -c 'import site; print(site.getsitepackages()[0])')/project.pth"
	$(@D)/bin/pip install --quiet --no-deps --requirement $<
	touch $@

bench: build/peers/ready
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 benchmarks/isolated build/peers/bin/python -m pytest benchmarks/suite $(ARGS)

latency: .venv/installed
	test -f demo-output/fingers.cortedge || $(MAKE) demo
	benchmarks/isolated $(BIN)/python benchmarks/daemon_latency.py demo-output/fingers.cortedge demo-output/held-out.npz $(ARGS)

# braindecode imports torchaudio, whose compiled parts need CUDA. It imports without them, and none is used here.
PEERS_PYTHON := find build/peers -path '*/torchaudio/lib/*.so' -delete && \
  OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 build/peers/bin/python

results: build/peers/ready
	@$(PEERS_PYTHON) benchmarks/results.py $(ARGS)

imports: build/peers/ready
	@$(PEERS_PYTHON) benchmarks/importing.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow setuptools' package-dir, so it reads the same layout made of links.
types: .venv/installed
	rm -rf build/typing && mkdir -p build/typing/cortedge
	ln -sfn $(abspath $(wildcard core/*.py) cli device export extend firmware_bridge recordings train workflows) build/typing/cortedge/
	MYPYPATH=build/typing $(BIN)/mypy --strict -p cortedge

# The manual as a site, in build/site. A broken link or anchor, or a page outside the nav, fails it.
docs: .venv/installed
	$(BIN)/mkdocs build --strict

# Write docs/commands.md and docs/settings.md again. tests/test_docs.py fails while they are out of date.
reference: .venv/installed
	$(BIN)/python tools/write_reference.py

# Record what .venv holds now as the pinned versions, keeping those of ARM (mne-lsl) and Python 3.10 (tomli).
pins:
	frozen=$$($(BIN)/pip freeze --exclude-editable) && \
	  { echo "$$frozen" | sed 's/+cpu$$//'; grep -E '^(mne-lsl|tomli)==' constraints.txt; } | \
	  LC_ALL=C sort --stable --unique --ignore-case -t= -k1,1 -o constraints.txt
