# SPDX-License-Identifier: GPL-2.0-or-later
# Debian releases other than 12.

# Where scripts/install-packages puts the tools that have to be Debian 12's.
export MIMOLINK_PINNED ?= $(abspath $(BUILD)/debian12)
export PATH := $(MIMOLINK_PINNED)/bin:$(PATH)
LINT_PYTHON = $(or $(wildcard $(MIMOLINK_PINNED)/bin/debian12-python3),$(PYTHON))


LONG_PACKAGES += debian13
IN_DEBIAN13 = tools/vm/in-debian13 $(BUILD)/debian13 make JOBS=$(JOBS)

# The README's two commands on a new system, then the driver on the newest kernel.
.PHONY: check-debian13
check-debian13:
	@scripts/install-packages debian13
	rm -rf $(BUILD)/debian13
	$(IN_DEBIAN13) demo
	$(IN_DEBIAN13) --keep-going check
	$(IN_DEBIAN13) -j$(JOBS) WERROR=-Werror vm-test-backports
