# SPDX-License-Identifier: GPL-2.0-or-later
# The programs load cairo and SoapySDR only when they need them; see lib/base/optional.h.

OPTIONAL := $(BUILD)/optional

# $(call optional,LIBRARY,SONAME,the sources and headers that use it)
define optional
$(OPTIONAL)/$(1).h $(OPTIONAL)/$(1).c: $(OPTIONAL)/$(1).%: scripts/make_optional.py $(3)
	$$(call step,GEN) $$(PYTHON) -B $$< $(1) $$* $(3) >$$@

$(OPTIONAL)/$(1).o: $(OPTIONAL)/$(1).c
	$$(COMPILE) -DSONAME='"$(2)"'

$(CORE_LIB): $(OPTIONAL)/$(1).o
$(call objects,$(filter %.c,$(3))): $(OPTIONAL)/$(1).h
$(call objects,$(filter %.c,$(3))): private ALL_CPPFLAGS += -include $(OPTIONAL)/$(1).h
endef

$(eval $(call optional,cairo,libcairo.so.2,$(wildcard lib/plot/*.[ch])))
$(eval $(call optional,soapysdr,libSoapySDR.so.$$(SOAPY_ABI), \
	$(wildcard lib/radio/soapy*.[ch] lib/radio/soapy/*.[ch])))
