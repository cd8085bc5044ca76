# SPDX-License-Identifier: GPL-2.0-or-later
# "make check-radios": the soapy: back end on test doubles of real SDRs. Nothing here is installed.

CHECKS += check-radios
LONG_CHECKS += check-radios-long

DOUBLES := $(BUILD)/doubles
DOUBLE_SOURCES := $(wildcard tests/radios/doubles/*.cpp)
DOUBLE_OBJECTS := $(DOUBLE_SOURCES:%.cpp=$(BUILD)/obj/%.o)
RADIO_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/radios/test_*.c))

$(DOUBLES)/libdoubles.so: $(DOUBLE_OBJECTS) $(CORE_LIB)
	$(call step,LD) $(CXX) -shared -Wl,--no-undefined $(ALL_LDFLAGS) -o $@ $^ $(LDLIBS)

$(RADIO_TESTS): $(BUILD)/%: $(BUILD)/obj/%.o $(BUILD)/obj/tests/radios/rig.o $(DOUBLE_OBJECTS) \
	$(BUILD)/lib/test.a $(CORE_LIB)
	$(LINK) -lstdc++

# Debian's SoapyBladeRF is unpacked and not installed, so that no other program finds it.
BLADERF_MODULE := $(UNPACKED)/soapysdr0.8-module-bladerf
BLADERF_HEADERS := $(UNPACKED)/libbladerf-dev
STAND_IN := $(BUILD)/bladerf/libbladeRF.so.2
STAND_IN_OBJECT := $(BUILD)/obj/tests/radios/libbladerf.o

$(STAND_IN_OBJECT): | $(BLADERF_HEADERS)
$(STAND_IN_OBJECT) $(BUILD)/tidy/tests/radios/libbladerf.ok: \
	ALL_CPPFLAGS += -isystem $(BLADERF_HEADERS)/usr/include

# Each function that the module imports answers BLADERF_ERR_UNSUPPORTED, unless the stand-in has it.
$(BUILD)/bladerf/unsupported.o: | $(BLADERF_MODULE)
	$(call step,GEN) nm -Du $(BLADERF_MODULE)/usr/lib/*/SoapySDR/*/*.so | \
		sed -n 's/.* \(bladerf_.*\)/__attribute__((weak)) int \1(void) { return -8; }/p' | \
		$(CC) -fPIC -c -x c -o $@ -

$(STAND_IN): $(STAND_IN_OBJECT) $(BUILD)/bladerf/unsupported.o \
	$(filter-out %/module.o,$(DOUBLE_OBJECTS)) $(CORE_LIB)
	$(call step,LD) $(CXX) -shared -Wl,--no-undefined,-soname,$(@F) $(ALL_LDFLAGS) -o $@ $^ \
		$(LDLIBS)

# clang-tidy takes a quarter of a minute over these C++ files.
check-radios-long: $(patsubst %.cpp,$(BUILD)/tidy/%.ok,$(DOUBLE_SOURCES) tests/radios/libbladerf.cpp)

.PHONY: doubles check-radios check-radios-long
doubles: $(DOUBLES)/libdoubles.so

check-radios: all doubles $(STAND_IN) $(RADIO_TESTS:=.run)
	PYTHONPATH=tests/cli $(PYTEST) tests/radios

check-radios-long: all doubles $(STAND_IN)
	MIMOLINK_LONG=1 PYTHONPATH=tests/cli $(PYTEST) tests/radios/test_link.py
