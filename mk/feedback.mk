# SPDX-License-Identifier: GPL-2.0-or-later
# The two ends of a codebook chain may come from different compilers, and must still agree on every
# bit. This runs the test of that on the least and the most optimised code to be had.

CHECKS += check-codebook
CHECK_PACKAGES += feedback

CODEBOOK_CC_plain := gcc -O0
CODEBOOK_CC_fast := clang -O3 -ffast-math
CODEBOOK_SOURCES := lib/dsp/feedback/codebook.c lib/dsp/feedback/fixed.c

.PHONY: check-codebook
check-codebook: $(BUILD)/codebook/plain $(BUILD)/codebook/fast
	@for program in $^; do $$program || exit; done

$(BUILD)/codebook/%: $(CODEBOOK_SOURCES) $(BUILD)/obj/tests/unit/test_codebook_state.o \
		$(BUILD)/lib/test.a $(CORE_LIB)
	$(call step,LD) $(CODEBOOK_CC_$*) -std=gnu11 -w $(ALL_CPPFLAGS) -o $@ $^ $(LDLIBS) \
		$(shell $(PKG_CONFIG) --libs check)
