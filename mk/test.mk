# SPDX-License-Identifier: GPL-2.0-or-later
# "make check" and its host-side parts. A file in mk/ adds a part to CHECKS, or to LONG_CHECKS
# for "make check-long", and its package lists to CHECK_PACKAGES or LONG_PACKAGES.

CHECKS += lint check-unit check-property check-cli
CHECK_PACKAGES += build check

test_programs = $(patsubst tests/%.c,$(BUILD)/tests/%,$(sort $(wildcard tests/$(1)/test_*.c)))
UNIT_TESTS := $(call test_programs,unit)
PROPERTY_TESTS := $(call test_programs,property)
TEST_LIB := $(BUILD)/lib/test.a
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all

# A file stays with one worker, since its tests share runs and fixtures.
PYTEST = MIMOLINK_BIN=$(abspath $(BIN)) $(PYTHON) -B -m pytest -q -rs -n $(JOBS) --dist loadfile

QUICK_CHECKS := check-quick-programs lint-format lint-scripts check-unit
QUICK_PYTESTS := tests/link/test_lock.py tests/cli/test_config.py tests/cli/test_serve.py \
	tests/cli/test_usage.py

.PHONY: check check-quick check-quick-programs check-long check-unit check-property check-cli \
	run-property

# The packages come first, in a make of their own: the flags above depend on them.
check:
	@scripts/install-packages $(sort $(CHECK_PACKAGES))
	@$(MAKE) --no-print-directory -j$(JOBS) WERROR=-Werror all
	@$(MAKE) --no-print-directory -j$(JOBS) -Otarget WERROR=-Werror $(CHECKS)

check-quick:
	@scripts/install-packages build check
	@$(MAKE) --no-print-directory -j$(JOBS) WERROR=-Werror all
	@$(MAKE) --no-print-directory -j$(JOBS) -Otarget WERROR=-Werror $(QUICK_CHECKS)

check-quick-programs: all
	$(PYTEST) $(QUICK_PYTESTS)

# All packages come first, since two parts cannot run apt at once. Debian 13 uses every core itself.
check-long:
	@scripts/install-packages $(sort $(CHECK_PACKAGES) $(LONG_PACKAGES))
	@$(MAKE) --no-print-directory -j$(JOBS) all
	@$(MAKE) --no-print-directory check-debian13
	@$(MAKE) --no-print-directory -j$(JOBS) -Otarget --keep-going $(LONG_CHECKS)

$(TEST_LIB): $(call objects,$(call sources,tests/support))

$(BUILD)/tests/%: LDLIBS += $(shell $(PKG_CONFIG) --libs check)
$(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(TEST_LIB) $(DAEMON_LIB) $(CTL_LIB) $(EMU_LIB) $(CORE_LIB)
	$(LINK)

$(BUILD)/tests/%.run: $(BUILD)/tests/%
	@$<

check-unit: $(UNIT_TESTS:=.run)

run-property: $(PROPERTY_TESTS:=.run)

check-property:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/asan CFLAGS='-O1 -g1' SIMD_CFLAGS=-O1 \
		SANITIZE='$(SANITIZERS)' run-property

check-cli: all
	$(PYTEST) tests/cli
