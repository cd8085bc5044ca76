# SPDX-License-Identifier: GPL-2.0-or-later
# The module, the kernels of the VM, and what runs in it.

KDIR ?= /lib/modules/$(shell uname -r)/build
VM := $(BUILD)/vm
VM_KERNELS := 6.1 6.12
VM_TESTS := $(addprefix vm-test-,$(VM_KERNELS) kasan cloud backports)
DEMO_KERNEL ?= 6.1
GUEST := $(VM)/guest
MODULE_SOURCES := $(filter-out %.mod.c,$(wildcard kernel/*.[ch])) kernel/Kbuild \
	$(wildcard include/uapi/*.h)

CHECKS += check-vm lint-dts
LONG_CHECKS += check-vm-long vm-test-cloud lint-kernel
CHECK_PACKAGES += vm vm-check

.PHONY: module demo demo-vm demo-without-vm
.PHONY: check-vm check-vm-long check-kasan lint-dts lint-kernel $(VM_TESTS)

# $(call kbuild,HEADERS,TREE,FOLDER,FLAGS): Kbuild writes beside its sources, so it gets a tree of
# links to them.
kbuild = mkdir -p $(2)/$(3) && ln -sfn $(CURDIR)/include $(2)/include && \
	ln -sf $(abspath $(filter-out %.mod.c,$(wildcard $(3)/*.[ch])) $(3)/Kbuild) $(2)/$(3) && \
	MAKEFLAGS= $(MAKE) -s -j$(JOBS) -C $(1) M=$(abspath $(2)/$(3)) CONFIG_DEBUG_INFO_BTF_MODULES= \
	$(4) modules

module:
	@test -e $(KDIR)/Makefile || \
		{ echo "no kernel headers in $(KDIR); install them or set KDIR" >&2; exit 1; }
	@$(call kbuild,$(KDIR),$(BUILD)/module,kernel,)
	@cp $(BUILD)/module/kernel/mimolink.ko $(BUILD)/mimolink.ko
	@echo "  KO   $(BUILD)/mimolink.ko"

$(VM)/%/vmlinux:
	@tools/vm/fetch-kernel $* $(@D)

$(VM)/kasan/vmlinux: tools/vm/kasan.config
	@tools/vm/build-kasan-kernel $(@D) $(JOBS)

$(VM)/%/mimolink.ko: $(VM)/%/vmlinux $(MODULE_SOURCES)
	$(call step,KO) $(call kbuild,$(@D)/headers,$(@D)/tree,kernel,W=1 KCFLAGS=$(WERROR))
	@strip -g -o $@ $(@D)/tree/kernel/mimolink.ko

$(VM)/%/fail_call.ko: $(VM)/%/mimolink.ko $(wildcard kernel/test/*)
	$(call step,KO) $(call kbuild,$(@D)/headers,$(@D)/tree,kernel/test,W=1 KCFLAGS=$(WERROR))
	@strip -g -o $@ $(@D)/tree/kernel/test/fail_call.ko

# Only what sparse says about our own files counts.
$(VM)/%/sparse.ok: $(VM)/%/fail_call.ko
	$(call step,LINT) $(call kbuild,$(@D)/headers,$(@D)/tree,kernel,W=1 KCFLAGS=$(WERROR) C=2) \
		>$@.log 2>&1 || { cat $@.log; exit 1; }
	@! grep -E '/tree/.*(warning|error):|sparse is not' $@.log
	@touch $@

$(GUEST): $(call objects,$(call sources,tests/vm/guest) tests/bench/allocations.c) $(CORE_LIB)
	$(LINK)

# Packages come first, in a make of their own, as in "make check".
demo:
	@if tools/vm/can-boot; then \
		scripts/install-packages build vm && $(MAKE) -s --no-print-directory -j$(JOBS) demo-vm; \
	else \
		scripts/install-packages build || true; \
		$(MAKE) -s --no-print-directory -j$(JOBS) demo-without-vm; \
	fi

DEMO_AIR = $(if $(CHANNEL),--channel '$(CHANNEL)') $(if $(ANTENNAS),--antennas '$(ANTENNAS)')

demo-vm: all $(VM)/$(DEMO_KERNEL)/mimolink.ko
	@$(PYTHON) -B tools/vm/demo.py --build $(BUILD) --kernel $(DEMO_KERNEL) $(DEMO_AIR)

demo-without-vm:
	@$(PKG_CONFIG) --print-errors --exists $(LIBRARIES) || \
		{ echo "demo: the build needs pkg-config and these: $(LIBRARIES)" >&2; exit 1; }
	@$(MAKE) -s --no-print-directory $(BIN)/mimoemu
	$(BIN)/mimoemu link $(DEMO_AIR)

# The cloud kernel lacks much that the other tests need.
vm-test-cloud: VM_TEST_FLAGS ?= -k without_hwmon

$(VM_TESTS): vm-test-%: all $(GUEST) $(VM)/%/fail_call.ko
	MIMOLINK_BUILD=$(abspath $(BUILD)) MIMOLINK_KERNEL=$* PYTHONPATH=tools/vm \
		$(PYTHON) -B -m pytest -q -rsP $(or $(VM_FILES_$*),tests/vm) $(VM_TEST_FLAGS)

# To save time, "make check" runs these files only on 6.1. "make check-long" runs them on 6.12.
LONG_VM_FILES := $(patsubst %,tests/vm/test_%.py,faults hosts operator radio)

check-vm-long: VM_FILES_6.12 := $(LONG_VM_FILES)
check-vm-long: vm-test-6.12

ifeq ($(MAKELEVEL),0)
check-vm:
	@scripts/install-packages build vm vm-check
	@$(MAKE) --no-print-directory -j$(JOBS) -Otarget $@
else
check-vm: VM_FILES_6.12 := $(filter-out $(LONG_VM_FILES),$(wildcard tests/vm/test_*.py))
check-vm: $(addprefix vm-test-,$(VM_KERNELS)) $(VM_KERNELS:%=$(VM)/%/sparse.ok)
endif

check-kasan:
	@scripts/install-packages build vm vm-check kasan
	@$(MAKE) --no-print-directory -j$(JOBS) vm-test-kasan

lint-kernel: $(VM)/6.12/vmlinux
	@tools/vm/lint-kernel $(VM)/checkers $(VM)/6.12/headers

lint-dts:
	@dts/check $(BUILD)/dts
