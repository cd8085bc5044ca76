# SPDX-License-Identifier: GPL-2.0-or-later
# Measurements of speed and of the code's thresholds.

LONG_CHECKS += thresholds

.PHONY: thresholds
thresholds: $(BUILD)/tests/bench/thresholds.run
