# SPDX-License-Identifier: GPL-2.0-or-later
# "make install" and "make deb". A file in mk/ adds what it builds to INSTALLS.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
DOCDIR ?= $(DATADIR)/doc/mimolink
# Holds systemd/system and udev/rules.d.
SYSTEMDIR ?= $(PREFIX)/lib
DKMSDIR ?= $(PREFIX)/src/mimolink-$(VERSION)

INSTALLS += install-programs install-manual install-system install-dkms

EXAMPLE := $(BUILD)/share/mimolinkd.conf
INDEX := $(BUILD)/share/index.md
MAN_PAGES := $(patsubst Documentation/man/%.in,$(BUILD)/share/%,$(wildcard Documentation/man/*.in))
DKMS_SOURCES := $(filter-out %.mod.c,$(wildcard kernel/Kbuild kernel/*.[ch] include/uapi/*.h))
FILL_IN = sed -e 's|@BINDIR@|$(BINDIR)|g' -e 's|@VERSION@|$(VERSION)|g'

.PHONY: install install-programs install-manual install-system install-dkms manual deb

install:
	@$(MAKE) --no-print-directory $(INSTALLS)

install-programs: $(PROGRAMS)
	install -D -t $(DESTDIR)$(BINDIR) $^
	install -D -m 644 system/completion.bash \
		$(DESTDIR)$(DATADIR)/bash-completion/completions/mimoctl
	ln -sf mimoctl $(DESTDIR)$(DATADIR)/bash-completion/completions/mimoemu
	ln -sf mimoctl $(DESTDIR)$(DATADIR)/bash-completion/completions/mimolinkd

# The example and the man pages take their options and keys from the programs.
manual: $(EXAMPLE) $(MAN_PAGES) $(INDEX)

$(INDEX): scripts/make_index.py README.md $(wildcard Documentation/*.md)
	$(call step,GEN) $(PYTHON) -B $< >$@

$(EXAMPLE): $(BIN)/mimolinkd
	$(call step,GEN) $< --example >$@

$(MAN_PAGES): $(BUILD)/share/%: Documentation/man/%.in scripts/make_man.py $(PROGRAMS)
	$(call step,GEN) $(PYTHON) -B scripts/make_man.py $(BIN) $(VERSION) <$< >$@

install-manual: manual
	install -D -m 644 -t $(DESTDIR)$(DOCDIR)/examples $(EXAMPLE) $(wildcard examples/*.c)
	install -D -m 644 -t $(DESTDIR)$(DOCDIR)/examples/radios $(wildcard examples/radios/*.conf)
	install -D -m 644 -t $(DESTDIR)$(DOCDIR)/pictures $(wildcard Documentation/pictures/*)
	install -D -m 644 -t $(DESTDIR)$(DOCDIR) $(INDEX) $(wildcard Documentation/*.md)
	install -D -m 644 -t $(DESTDIR)$(DOCDIR)/ABI $(wildcard Documentation/ABI/*)
	install -D -m 644 -t $(DESTDIR)$(DOCDIR)/netlink/specs Documentation/netlink/specs/*.yaml
	for page in $(MAN_PAGES); do \
		install -D -m 644 -t $(DESTDIR)$(DATADIR)/man/man$${page##*.} $$page || exit; \
	done

install-system:
	install -D -m 644 -t $(DESTDIR)$(SYSTEMDIR)/udev/rules.d system/70-mimolink.rules
	install -D -m 644 system/sysusers.conf $(DESTDIR)$(PREFIX)/lib/sysusers.d/mimolink.conf
	$(FILL_IN) system/mimolinkd@.service.in | install -D -m 644 /dev/stdin \
		$(DESTDIR)$(SYSTEMDIR)/systemd/system/mimolinkd@.service

# Only the module's source: DKMS builds it, so a kernel that refuses it holds up nothing here.
install-dkms:
	for file in $(DKMS_SOURCES); do \
		install -D -m 644 $$file $(DESTDIR)$(DKMSDIR)/$$file || exit; \
	done
	$(FILL_IN) system/dkms.conf.in | install -D -m 644 /dev/stdin $(DESTDIR)$(DKMSDIR)/dkms.conf

# Builds in a copy, so that the packages land in $(BUILD) and debhelper leaves the tree alone.
deb:
	@scripts/install-packages build deb
	rm -rf $(BUILD)/deb
	mkdir -p $(BUILD)/deb
	tar -c --exclude=./.git --exclude=./build --exclude=./$(BUILD) . | tar -x -C $(BUILD)/deb
	cd $(BUILD)/deb && env -u MAKEFLAGS -u MAKELEVEL -u BUILD -u DESTDIR \
		dpkg-buildpackage --build=binary --no-sign --jobs=$(JOBS)
