# SPDX-License-Identifier: GPL-2.0-or-later
# Builds the programs and the library. The other targets are in mk/, one topic a file.

VERSION := 0.2.0
BUILD ?= build
BIN := $(BUILD)/bin
JOBS ?= $(shell nproc)
PKG_CONFIG ?= pkg-config
PYTHON ?= /usr/bin/python3
# Real measurements. Tests that need them are skipped when the folder is missing.
export MIMOLINK_DATA ?= $(abspath ../shared/data)

LIBRARIES := cairo fftw3f inih jansson lapacke libarchive libcap libnl-genl-3.0 \
	libnl-route-3.0 libpcap libpci libmicrohttpd libsodium libsystemd ncursesw SoapySDR

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow -Wmissing-prototypes -Wstrict-prototypes -Wformat=2 -Wvla \
	-Wno-psabi
# Set by "make check". A newer compiler's new warning should not stop a user's build.
WERROR ?=
LIBRARY_CFLAGS := $(patsubst -I%,-isystem %,$(filter -I%, \
	$(shell $(PKG_CONFIG) --cflags $(LIBRARIES) 2>/dev/null)))
ALL_CPPFLAGS = -D_GNU_SOURCE -DMIMOLINK_VERSION='"$(VERSION)"' -Iinclude -Ilib -I. \
	$(LIBRARY_CFLAGS) $(CPPFLAGS)
ALL_CFLAGS = -std=gnu11 -fPIC -fvisibility=hidden -fno-math-errno -pthread $(WARNINGS) $(WERROR) \
	$(SANITIZE) $(CFLAGS)
ALL_LDFLAGS = -pthread -Wl,--as-needed $(SANITIZE) $(LDFLAGS)
LDLIBS := $(shell $(PKG_CONFIG) --libs $(LIBRARIES) 2>/dev/null) -lm

# The goals that install their own packages are let through.
ifeq ($(strip $(LDLIBS) $(filter-out all install,$(MAKECMDGOALS))),-lm)
$(error The build needs pkg-config and these libraries: $(LIBRARIES). \
	On Debian, run "scripts/install-packages build")
endif

# A file named *_simd.c is compiled once for each instruction set; see lib/base/simd.h.
SIMD_CFLAGS := -O3 -ffp-contract=fast
AVX2_CFLAGS := -mavx2 -mfma -mbmi2 -mpclmul -DSIMD_AVX2
X86 := $(filter x86_64-%,$(shell $(CC) -dumpmachine 2>/dev/null))

sources = $(sort $(shell find $(1) -name '*.c' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1)) \
	$(if $(X86),$(patsubst %.c,$(BUILD)/obj/%.avx2.o,$(filter %_simd.c,$(1))))
without_main = $(filter-out %/main.c,$(call sources,$(1)))

# Everything but each program's main() goes into archives, which the tests link too.
CORE_LIB := $(BUILD)/lib/core.a
DAEMON_LIB := $(BUILD)/lib/daemon.a
CTL_LIB := $(BUILD)/lib/ctl.a
EMU_LIB := $(BUILD)/lib/emu.a
PROGRAMS := $(BIN)/mimolinkd $(BIN)/mimoctl $(BIN)/mimoemu

.PHONY: all clean
.SECONDARY:
.DELETE_ON_ERROR:
all: $(PROGRAMS)

$(CORE_LIB): $(call objects,$(call sources,lib))
$(DAEMON_LIB): $(call objects,$(call without_main,daemon))
$(CTL_LIB): $(call objects,$(call without_main,tools/ctl))
$(EMU_LIB): $(call objects,$(call without_main,tools/emu))
$(BIN)/mimolinkd: $(BUILD)/obj/daemon/main.o $(DAEMON_LIB) $(CORE_LIB)
$(BIN)/mimoctl: $(call objects,$(call sources,tools/ctl)) $(CORE_LIB)
$(BIN)/mimoemu: $(call objects,$(call sources,tools/emu)) $(CORE_LIB)

# "make V=1" shows the commands. $(call step,WHAT) starts a recipe line that writes $@.
step = @mkdir -p $(@D); $(if $(V),set -x;,printf '  %-4s %s\n' $(1) $@;)
LINK = $(call step,LD) $(CC) $(ALL_LDFLAGS) -o $@ $(filter %.o %.a,$^) $(LDLIBS)
COMPILE = $(call step,CC) $(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

$(PROGRAMS):
	$(LINK)

$(BUILD)/lib/%.a:
	$(call step,AR) rm -f $@ && $(AR) rcs $@ $^

$(BUILD)/obj/%_simd.avx2.o: %_simd.c
	$(COMPILE) $(SIMD_CFLAGS) $(AVX2_CFLAGS)

$(BUILD)/obj/%_simd.o: %_simd.c
	$(COMPILE) $(SIMD_CFLAGS)

$(BUILD)/obj/%.o: %.c
	$(COMPILE)

clean:
	rm -rf $(BUILD)

include $(sort $(wildcard mk/*.mk))
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
