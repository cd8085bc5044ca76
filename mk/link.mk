# SPDX-License-Identifier: GPL-2.0-or-later
# Scenarios of the whole link in the emulator. The long run takes more seeds and more air time.

CHECKS += check-link
LONG_CHECKS += check-link-long

.PHONY: check-link check-link-long
check-link-long: export MIMOLINK_LONG := 1
check-link check-link-long: $(BIN)/mimoemu
	$(PYTEST) tests/link
