# SPDX-License-Identifier: GPL-2.0-or-later
# Builds the programs for arm64, checks that the vector code became NEON, and runs the unit tests
# under qemu-user. The arm64 libraries are unpacked into the build tree.

LONG_CHECKS += check-arm64
LONG_PACKAGES += arm64

ARM64 := aarch64-linux-gnu
ARM64_BUILD := $(BUILD)/arm64
ARM64_ROOT := $(abspath $(ARM64_BUILD)/root)
ARM64_PACKAGES = check $(filter lib%,$(shell sed '/^\#/d' scripts/packages/build.txt))
ARM64_LIB := $(ARM64_ROOT)/usr/lib/$(ARM64)
ARM64_PATH := $(ARM64_ROOT)/lib/$(ARM64):$(ARM64_LIB)
# Whether the link allocates does not depend on the processor, and takes longest to test.
ARM64_TESTS = $(filter-out %/test_realtime,$(UNIT_TESTS))

# GCC 12 for arm64 crashes while it vectorises a sum in this test.
ifeq ($(X86),)
$(BUILD)/obj/tests/unit/test_air.o: ALL_CFLAGS += -fno-tree-vectorize
endif

.PHONY: check-arm64
check-arm64: $(ARM64_BUILD)/root.ok
	@scripts/install-packages arm64 build
	@PKG_CONFIG_SYSROOT_DIR=$(ARM64_ROOT) \
	PKG_CONFIG_LIBDIR=$(ARM64_LIB)/pkgconfig:$(ARM64_ROOT)/usr/share/pkgconfig \
	$(MAKE) --no-print-directory -j$(JOBS) -Otarget BUILD=$(ARM64_BUILD) WERROR=-Werror \
		ARM64_ROOT=$(ARM64_ROOT) CC='$(ARM64)-gcc --sysroot=$(ARM64_ROOT)' AR=$(ARM64)-ar \
		CXX='$(ARM64)-g++ --sysroot=$(ARM64_ROOT)' \
		LDFLAGS=-Wl,-rpath-link=$(ARM64_PATH) all neon-check \
		$(patsubst $(BUILD)/%,$(ARM64_BUILD)/%.qemu,$(ARM64_TESTS))

# Only installing, not unpacking, would link BLAS and LAPACK into their usual places.
$(ARM64_BUILD)/root.ok: scripts/packages/build.txt
	$(call step,APT) scripts/fetch-sysroot arm64 $(ARM64_ROOT) $(ARM64_PACKAGES)
	@cd $(ARM64_LIB) && ln -sf blas/lib* lapack/lib* . && \
		ln -sf blas-netlib.pc pkgconfig/blas.pc && ln -sf lapack-netlib.pc pkgconfig/lapack.pc
	@touch $@

# QEMU is about 40 times slower than the host, and a little faster for a processor without SVE.
$(BUILD)/tests/%.qemu: $(BUILD)/tests/%
	@CK_TIMEOUT_MULTIPLIER=10 qemu-aarch64 -cpu cortex-a72 -L $(ARM64_ROOT) \
		-E LD_LIBRARY_PATH=$(ARM64_PATH) $<

# In each vector file, at least four in five arithmetic instructions must work on whole vectors.
# The CRC has none of either kind. For these files half will do, since they also add up lanes, weigh
# the sums or make twiddle factors, which is scalar work on x86-64 too.
PARTLY_SCALAR := ici_simd.o smooth_simd.o taps_simd.o

.PHONY: neon-check
neon-check: $(call objects,$(filter-out %/crc_simd.c,$(filter %_simd.c,$(call sources,lib))))
	@for object in $^; do \
		$(ARM64)-objdump -d --no-show-raw-insn $$object | awk -v name=$$object ' \
			BEGIN { n = split(name, part, "/"); \
				least = index(" $(PARTLY_SCALAR) ", " " part[n] " ") ? 0.5 : 0.8 } \
			$$2 ~ /^(f(add|sub|mul|div|sqrt|ml[as]|n?madd|n?msub|cm)|[su]q(add|sub)|um(in|ax))/ { \
				all++; whole += $$3 ~ /^v/ } \
			END { printf "%s: %d of %d on vectors\n", name, whole, all; \
				exit !all || whole < least * all }' || exit; \
	done
