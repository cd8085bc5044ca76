# SPDX-License-Identifier: GPL-2.0-or-later
# Reads and converts a capture of 1 GB in each format. It needs 3 GB of room in TMPDIR.

CHECK_PACKAGES += capture
LONG_CHECKS += check-large-captures

.PHONY: check-large-captures
check-large-captures: $(BIN)/mimoctl
	MIMOLINK_BIN=$(abspath $(BIN)) MIMOLINK_LOG_MB=1000 $(PYTHON) -B -m pytest -q -s \
		tests/cli/test_capture_output.py -k long_file
