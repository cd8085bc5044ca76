# SPDX-License-Identifier: GPL-2.0-or-later
# What the tests of the daemon need, and those too slow for "make check".

CHECK_PACKAGES += host
LONG_CHECKS += check-soak check-packages
LONG_PACKAGES += deb deb-check

# The page of "mimoctl web" is assembled into the program.
$(BUILD)/obj/tools/ctl/web/site.o: $(wildcard tools/ctl/web/page/*)

# Unpacked and not installed: prometheus and udev would start services, and dkms hook into kernel
# updates.
UNPACKED := $(BUILD)/unpacked

$(UNPACKED)/%:
	@rm -rf $@.part
	@bash -o pipefail -c '. tools/vm/debian.sh && unpack $@.part $*'
	@mv $@.part $@

.PHONY: check-soak check-packages
check-cli: manual $(UNPACKED)/prometheus

check-soak: all
	@scripts/install-packages check host
	MIMOLINK_SOAK=1 MIMOLINK_BIN=$(abspath $(BIN)) $(PYTHON) -B -m pytest -q -rsP -m soak \
		tests/cli

check-packages: deb
	@scripts/install-packages check host vm deb-check
	@$(MAKE) --no-print-directory -j$(JOBS) all $(UNPACKED)/dkms $(UNPACKED)/udev \
		$(VM_KERNELS:%=$(VM)/%/vmlinux)
	MIMOLINK_BIN=$(abspath $(BIN)) PYTHONPATH=tests/cli:tools/vm \
		$(PYTHON) -B -m pytest -q -rs tests/packages
