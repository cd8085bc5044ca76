# SPDX-License-Identifier: GPL-2.0-or-later
# The Python module over libmimolink. See Documentation/python.md.

INSTALLS += install-python
CHECK_PACKAGES += python

# Debian's Python looks in a folder without its minor version under /usr, and with it elsewhere.
PYTHON_RELEASE = $(shell $(PYTHON) -c 'import sys; print(*sys.version_info[:2], sep=".")')
PYTHONDIR ?= $(PREFIX)/lib/python$(if $(filter /usr,$(PREFIX)),3,$(PYTHON_RELEASE))/dist-packages

.PHONY: install-python
install-python:
	install -D -m 644 -t $(DESTDIR)$(PYTHONDIR)/mimolink python/mimolink/*.py \
		python/mimolink/py.typed
	install -D -m 644 -t $(DESTDIR)$(DOCDIR)/examples examples/*.py
