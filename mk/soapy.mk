# SPDX-License-Identifier: GPL-2.0-or-later
# The SoapySDR module. SOAPY_SDR_PLUGIN_PATH=build/soapy makes programs find it before an install.

SOAPY_MODULE := $(BUILD)/soapy/libmimolinkSupport.so
SOAPY_SOURCES := $(wildcard tools/soapy/*.cpp)
SOAPY_ABI = $(shell $(PKG_CONFIG) --modversion SoapySDR | cut -d. -f1,2)

CXXFLAGS ?= $(CFLAGS)
ALL_CXXFLAGS = -std=gnu++17 -fPIC -fvisibility=hidden -pthread -Wall -Wextra $(WERROR) $(SANITIZE) \
	$(CXXFLAGS)

all: $(SOAPY_MODULE)

$(SOAPY_MODULE): $(patsubst %.cpp,$(BUILD)/obj/%.o,$(SOAPY_SOURCES)) $(CORE_LIB)
	$(call step,LD) $(CXX) -shared -Wl,--no-undefined $(ALL_LDFLAGS) -o $@ $^ $(LDLIBS)

$(BUILD)/obj/%.o: %.cpp
	$(call step,CXX) $(CXX) $(ALL_CPPFLAGS) $(ALL_CXXFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/tests/unit/test_soapy: $(BUILD)/obj/tests/support/mock_sdr.o
$(BUILD)/tests/unit/test_soapy: LDLIBS += -lstdc++

lint-tidy: $(patsubst %.cpp,$(BUILD)/tidy/%.ok,$(SOAPY_SOURCES) tests/support/mock_sdr.cpp)

$(BUILD)/tidy/%.ok: %.cpp $(BUILD)/obj/%.o .clang-tidy
	$(call step,TIDY) clang-tidy --quiet $< -- -std=gnu++17 $(ALL_CPPFLAGS) >$@.log 2>&1 || \
		{ cat $@.log; exit 1; }
	@touch $@

INSTALLS += install-soapy

.PHONY: install-soapy
install-soapy: $(SOAPY_MODULE)
	install -D -m 644 -t $(DESTDIR)$(LIBDIR)/SoapySDR/modules$(SOAPY_ABI) $<
