# `make` builds build/txval and build/testdriver. docs/contributing.md lists the other targets.

# Only the command line moves this: other tools put unrelated things in the environment's BUILD.
BUILD = build
ifneq ($(words $(BUILD) $(wildcard $(BUILD)/tests/tests.mk $(BUILD)/src/base)),1)
$(error BUILD must name one folder, apart from the sources)
endif
PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^.define TXVAL_VERSION "\(.*\)"/\1/p' include/txval.h)

# A plain `make` uses the settings that it is given, or the defaults. Any other target carries on
# with those of the last build, unless it is given others, so `make install` installs what was built.
SETTINGS := CC CPPFLAGS CFLAGS LDFLAGS LDLIBS
ifeq ($(filter all clean,$(or $(MAKECMDGOALS),all)),)
$(foreach name,$(notdir $(wildcard $(SETTINGS:%=$(BUILD)/settings/%))),\
	$(if $(filter undefined default,$(origin $(name))),\
		$(eval $(name) := $$(shell cat $(BUILD)/settings/$(name)))))
endif
CFLAGS ?= -O2 -g

LANGUAGE := -std=c11 -D_GNU_SOURCE -pthread -Iinclude -Isrc
WARNINGS := -Wall -Wextra -Wconversion -Wshadow
TEST_CFLAGS :=
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(CPPFLAGS) $(CFLAGS)
LINK = $(CC) -pthread $(CFLAGS) $(LDFLAGS)

# $(call brief,VERB) starts a command. It prints a short line in its place, unless V=1 or -s is given.
IS_SILENT := $(findstring s,$(firstword -$(MAKEFLAGS)))
brief = $(if $(filter 1,$(V))$(IS_SILENT),,@echo '$(1) $@';)
quote = '$(subst ','\'',$(1))'

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(sort $(wildcard $(1))))
CLI := $(call objects,src/cli/*.c)
CORE := $(filter-out $(CLI),$(call objects,src/*/*.c))

.PHONY: all demo install uninstall dist submission clean FORCE
.DELETE_ON_ERROR:

all: $(BUILD)/txval $(BUILD)/testdriver

$(BUILD)/txval: $(CLI) $(CORE)
	$(call brief,LD) $(LINK) -o $@ $^ $(LDLIBS)

$(BUILD)/testdriver: $(call objects,testdriver/*.c) $(CORE)
	$(call brief,LD) $(LINK) -o $@ $^ $(LDLIBS)

$(BUILD)/obj/%.o: %.c $(BUILD)/flags
	@mkdir -p $(@D)
	$(call brief,CC) $(COMPILE) $(TEST_CFLAGS) -MMD -MP -c -o $@ $<

# Says whether the folder is ours alone, and so whether `make clean` may remove all of it.
OWNER := $(BUILD)/.owner
$(OWNER):
	@mkdir -p $(@D)
	@if [ -z "$$(ls -A $(@D))" ]; then echo txval >$@; else echo shared >$@; fi

# Rewritten only when the compiler or its flags change, which then rebuilds everything.
FLAGS_TEXT := $(strip $(COMPILE) $(LINK) $(LDLIBS))
ifneq ($(FLAGS_TEXT),$(shell cat $(BUILD)/flags 2>/dev/null))
$(BUILD)/flags: FORCE
endif
$(BUILD)/flags: | $(OWNER)
	@mkdir -p $(BUILD)/settings
	@$(foreach name,$(SETTINGS),printf '%s\n' $(call quote,$($(name))) >$(BUILD)/settings/$(name);)
	@printf '%s\n' $(call quote,$(FLAGS_TEXT)) >$@

$(BUILD)/demo.test: $(BUILD)/txval
	$(BUILD)/txval gen small -o $@

demo: all $(BUILD)/demo.test
	@time=$$($(BUILD)/testdriver $(BUILD)/txval $(BUILD)/demo.test) && \
	echo "The synthetic small workload took $$time ms under the driver, with every answer right."

# ---- installing and packaging ----

BINARY = $(DESTDIR)$(PREFIX)/bin/txval
MANUAL = $(DESTDIR)$(PREFIX)/share/man/man1/txval.1
COMPLETION = $(DESTDIR)$(PREFIX)/share/bash-completion/completions/txval

install: $(BUILD)/txval
	install -D -m 755 $(BUILD)/txval "$(BINARY)"
	install -D -m 644 docs/txval.1 "$(MANUAL)"
	install -D -m 644 scripts/completion.bash "$(COMPLETION)"

uninstall:
	rm -f "$(BINARY)" "$(MANUAL)" "$(COMPLETION)"

TAR := tar --owner=0 --group=0 --numeric-owner --sort=name
DISTRIBUTED := Makefile README.md LICENSE .clang-format .clang-tidy \
	data docs include scripts src testdriver tests

dist: | $(OWNER)
	$(TAR) --transform 's,^,txval-$(VERSION)/,' -czf $(BUILD)/txval-$(VERSION).tar.gz $(DISTRIBUTED)

submission: | $(OWNER)
	$(TAR) --transform 's,^scripts/submission/,,' -czf $(BUILD)/submission.tar.gz \
		scripts/submission/compile.sh scripts/submission/run.sh Makefile LICENSE include src

clean:
ifneq ($(filter build,$(BUILD))$(filter txval,$(shell cat $(OWNER) 2>/dev/null)),)
	rm -rf $(BUILD)
else
	rm -rf $(addprefix $(BUILD)/,txval testdriver obj/src obj/testdriver obj/tests flags .owner)
	rm -f $(SETTINGS:%=$(BUILD)/settings/%)
endif

-include tests/tests.mk
-include $(wildcard $(BUILD)/obj/*/*.d $(BUILD)/obj/*/*/*.d)
