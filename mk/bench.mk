# SPDX-License-Identifier: GPL-2.0-or-later
# Measurements of speed and of the code's thresholds. "make bench ROWS=svd" takes only some rows.

LONG_CHECKS += thresholds

BENCH := $(BUILD)/tests/bench/bench
PROFILED := $(BUILD)/profile/tests/bench/bench
BENCH_SOURCES := $(filter-out %/thresholds.c,$(call sources,tests/bench))
PEER_CXXFLAGS := -O3 -march=native -fcx-limited-range -fno-math-errno -DNDEBUG

.PHONY: bench profile thresholds
bench:
	@scripts/install-packages bench build check
	@$(MAKE) --no-print-directory -j$(JOBS) $(BENCH)
	@$(BENCH) --json $(BUILD)/bench.json $(if $(PACED),--paced $(PACED)) $(ROWS)

# A build of its own, with frame pointers: the link's stack is too deep for perf to copy and unwind.
profile:
	@scripts/install-packages bench build check profile
	@$(MAKE) --no-print-directory -j$(JOBS) BUILD=$(BUILD)/profile \
		CFLAGS='$(CFLAGS) -fno-omit-frame-pointer' $(PROFILED)
	@$(PYTHON) -B tests/bench/profile_link.py $(PROFILED) $(or $(ROWS),link_auto.)

thresholds: $(BUILD)/tests/bench/thresholds.run

$(BUILD)/obj/tests/bench/peers.o: tests/bench/peers.cpp tests/bench/peers.h mk/bench.mk
	$(call step,CXX) $(CXX) $(PEER_CXXFLAGS) -I. $(shell $(PKG_CONFIG) --cflags eigen3 openblas) \
		-c -o $@ $<

# OpenBLAS comes first, so that LAPACKE calls it whichever LAPACK the system prefers.
$(BENCH): LDLIBS := $(shell $(PKG_CONFIG) --libs openblas 2>/dev/null) $(LDLIBS) -lstdc++ \
	-Wl,--wrap=radio_fd
$(BENCH): $(call objects,$(BENCH_SOURCES)) $(BUILD)/obj/tests/bench/peers.o $(BUILD)/lib/test.a \
		$(DAEMON_LIB) $(EMU_LIB) $(CORE_LIB)
	$(LINK)

$(BUILD)/tests/unit/test_realtime: $(BUILD)/obj/tests/bench/allocations.o
