# SPDX-License-Identifier: GPL-2.0-or-later
# Linters for user space. The module has its own in mk/kernel.mk.

tree = $(patsubst ./%,%,$(sort $(shell find . \( -path ./build -o -path ./.git \) -prune -o \
	-type f $(1) -print)))
C_FILES = $(call tree,\( -name '*.[ch]' -o -name '*.cpp' -o -name '*.hpp' \))
TIDY_FILES = $(filter-out kernel/%,$(filter %.c,$(C_FILES)))
SHELL_FILES = $(shell grep -lE '^(.!.*[/ ](ba)?sh|. shellcheck shell=.*)$$' $(call tree,) /dev/null)
PYTHON_FILES = $(call tree,-name '*.py')
PYTHON_SOURCE = $(filter-out tests/%,$(PYTHON_FILES))

.PHONY: lint lint-format lint-tidy lint-scripts format
lint: lint-format lint-tidy lint-scripts

format:
	clang-format -i $(C_FILES)

lint-format:
	@clang-format --dry-run -Werror $(C_FILES)

lint-tidy: $(patsubst %.c,$(BUILD)/tidy/%.ok,$(TIDY_FILES))

# The object stands for the headers that the file includes.
$(BUILD)/tidy/%.ok: %.c $(BUILD)/obj/%.o .clang-tidy
	$(call step,TIDY) clang-tidy --quiet $< -- -std=gnu11 $(ALL_CPPFLAGS) \
		$(if $(and $(X86),$(filter %_simd.c,$<)),$(AVX2_CFLAGS)) >$@.log 2>&1 || \
		{ cat $@.log; exit 1; }
	@touch $@

lint-scripts:
	$(PYTHON) -B scripts/check_layers.py
	$(PYTHON) -B scripts/check_links.py
	shellcheck -x $(SHELL_FILES)
	$(LINT_PYTHON) -m flake8 $(PYTHON_FILES)
	$(if $(PYTHON_SOURCE),$(LINT_PYTHON) -m mypy $(PYTHON_SOURCE))
