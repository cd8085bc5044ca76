# SPDX-License-Identifier: GPL-2.0-or-later
# The C++ parts, which SoapySDR drivers must be.

CXXFLAGS ?= $(CFLAGS)
ALL_CXXFLAGS = -std=gnu++17 -fPIC -fvisibility=hidden -pthread -Wall -Wextra $(WERROR) $(SANITIZE) \
	$(CXXFLAGS)

$(BUILD)/obj/%.o: %.cpp
	$(call step,CXX) $(CXX) $(ALL_CPPFLAGS) $(ALL_CXXFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/tests/unit/test_soapy: $(BUILD)/obj/tests/support/mock_sdr.o
$(BUILD)/tests/unit/test_soapy: LDLIBS += -lstdc++
