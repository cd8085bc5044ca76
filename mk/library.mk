# SPDX-License-Identifier: GPL-2.0-or-later
# libmimolink. See Documentation/library.md.

INSTALLS += install-library
CHECK_PACKAGES += library

SONAME := libmimolink.so.0
LIBRARY := $(BUILD)/lib/libmimolink.so.$(VERSION)
STAGE := $(abspath $(BUILD))/stage
STAGED_FLAGS = PKG_CONFIG_PATH=$(STAGE)/lib/pkgconfig $(PKG_CONFIG) --cflags --libs mimolink

library_links = ln -sf $(notdir $(LIBRARY)) $(1)/$(SONAME) && ln -sf $(SONAME) $(1)/libmimolink.so

.PHONY: install-library
all: $(LIBRARY)

$(LIBRARY): $(call objects,$(call sources,lib/api)) $(CORE_LIB) lib/api/mimolink.map
	$(LINK) -shared -Wl,-soname,$(SONAME),--version-script,lib/api/mimolink.map,--no-undefined
	@$(call library_links,$(@D))

install-library: $(LIBRARY)
	install -D -m 644 -t $(DESTDIR)$(LIBDIR) $<
	$(call library_links,$(DESTDIR)$(LIBDIR))
	install -D -m 644 -t $(DESTDIR)$(INCLUDEDIR)/mimolink include/mimolink/mimolink.h
	sed -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' -e 's|@VERSION@|$(VERSION)|' \
		lib/api/mimolink.pc.in | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(LIBDIR)/pkgconfig/mimolink.pc

# The example is built as a user builds it: from an installed copy, with pkg-config's flags alone.
check-cli: $(BUILD)/examples/beamform

$(BUILD)/examples/%: examples/%.c $(LIBRARY) lib/api/mimolink.pc.in
	@$(MAKE) -s --no-print-directory install-library DESTDIR= LIBDIR=$(STAGE)/lib \
		INCLUDEDIR=$(STAGE)/include
	$(call step,CC) $(CC) $(WARNINGS) $(WERROR) -o $@ $< $$($(STAGED_FLAGS)) -lm \
		-Wl,-rpath,$(STAGE)/lib
