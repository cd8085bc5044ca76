# SPDX-License-Identifier: GPL-2.0-or-later
# Each tests/fuzz/fuzz_NAME.c is built twice: with libFuzzer for "make fuzz", and with
# tests/fuzz/seeded.c as one of the property tests. See Documentation/fuzzing.md.

FUZZ_NAMES := $(patsubst tests/fuzz/fuzz_%.c,%,$(sort $(wildcard tests/fuzz/fuzz_*.c)))
FUZZ ?= $(FUZZ_NAMES)
FUZZ_SECONDS ?= 60
FUZZ_LIBS = $(DAEMON_LIB) $(CTL_LIB) $(EMU_LIB) $(CORE_LIB)
SEEDED_FUZZERS := $(FUZZ_NAMES:%=$(BUILD)/tests/fuzz/fuzz_%)
LIBFUZZERS := $(FUZZ_NAMES:%=$(BUILD)/libfuzzer/%)

# These targets run whole links in tests/fuzz/bed, which replaces each function that it WRAP()s.
BED_TARGETS := $(foreach name,cell peer,$(BUILD)/tests/fuzz/fuzz_$(name) $(BUILD)/libfuzzer/$(name))
BED_SOURCES := $(call sources,tests/fuzz/bed)
BED_WRAPS = $(shell sed -n 's/^WRAP.[^,]*, \([a-z_]*\).*/-Wl,--wrap=\1/p' $(BED_SOURCES))

.PHONY: fuzz run-fuzz

$(BED_TARGETS): $(call objects,$(BED_SOURCES))
$(BED_TARGETS): private LINK = $(call step,LD) $(CC) $(ALL_LDFLAGS) $(BED_WRAPS) -o $@ \
	$(filter %.o,$^) $(CORE_LIB) $(LDLIBS)

$(SEEDED_FUZZERS): $(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(BUILD)/obj/tests/fuzz/seeded.o \
		$(FUZZ_LIBS)
	$(LINK)

run-property: $(SEEDED_FUZZERS:=.run)

$(LIBFUZZERS): $(BUILD)/libfuzzer/%: $(BUILD)/obj/tests/fuzz/fuzz_%.o $(FUZZ_LIBS)
	$(LINK) -fsanitize=fuzzer

$(BUILD)/libfuzzer/%.run: $(BUILD)/libfuzzer/% $(BUILD)/tests/fuzz/fuzz_%
	@mkdir -p $<.corpus && $(word 2,$^) --seeds $<.corpus
	@$< -max_total_time=$(FUZZ_SECONDS) -timeout=60 -artifact_prefix=$<- $<.corpus \
		>$<.log 2>&1 || { tail -n 60 $<.log; exit 1; }
	@printf '%-16s %s\n' $* "$$(grep -m1 DONE $<.log)"

run-fuzz: $(FUZZ:%=$(BUILD)/libfuzzer/%.run)

fuzz:
	$(if $(filter-out $(FUZZ_NAMES),$(FUZZ)),$(error unknown FUZZ; valid: $(FUZZ_NAMES)))
	@scripts/install-packages build check fuzz
	@$(MAKE) --no-print-directory -j$(JOBS) BUILD=$(BUILD)/fuzz CC=clang CFLAGS='-O1 -g' \
		SIMD_CFLAGS=-O1 SANITIZE='$(SANITIZERS) -fsanitize=fuzzer-no-link' run-fuzz
