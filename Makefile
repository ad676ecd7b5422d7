# `make` builds build/txval and build/testdriver. docs/contributing.md lists the other targets.

BUILD ?= build
CFLAGS ?= -O2 -g
PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^.define TXVAL_VERSION "\(.*\)"/\1/p' include/txval.h)

LANGUAGE := -std=c11 -D_GNU_SOURCE -pthread -Iinclude -Isrc
WARNINGS := -Wall -Wextra -Wconversion -Wshadow
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(CPPFLAGS) $(CFLAGS)
LINK = $(CC) -pthread $(CFLAGS) $(LDFLAGS)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(sort $(wildcard $(1))))
CLI := $(call objects,src/cli/*.c)
CORE := $(filter-out $(CLI),$(call objects,src/*/*.c))

.PHONY: all demo install uninstall dist submission clean FORCE
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/txval $(BUILD)/testdriver

$(BUILD)/txval: $(CLI) $(CORE)
	$(LINK) -o $@ $^ $(LDLIBS)

$(BUILD)/testdriver: $(call objects,testdriver/*.c) $(CORE)
	$(LINK) -o $@ $^ $(LDLIBS)

$(BUILD)/obj/%.o: %.c $(BUILD)/flags
	@mkdir -p $(@D)
	$(COMPILE) $(TEST_CFLAGS) -MMD -MP -c -o $@ $<

# Rewritten only when the compiler or its flags change, which then rebuilds everything.
FLAGS_TEXT = '$(subst ','\'',$(COMPILE) $(LINK) $(LDLIBS))'
$(BUILD)/flags: FORCE
	@mkdir -p $(@D)
	@echo $(FLAGS_TEXT) | cmp -s - $@ || echo $(FLAGS_TEXT) >$@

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

dist:
	@mkdir -p $(BUILD)
	$(TAR) --transform 's,^,txval-$(VERSION)/,' -czf $(BUILD)/txval-$(VERSION).tar.gz $(DISTRIBUTED)

submission:
	@mkdir -p $(BUILD)
	$(TAR) --transform 's,^scripts/submission/,,' -czf $(BUILD)/submission.tar.gz \
		scripts/submission/compile.sh scripts/submission/run.sh Makefile LICENSE include src

clean:
	rm -rf $(BUILD)

-include tests/tests.mk
-include $(wildcard $(BUILD)/obj/*/*.d $(BUILD)/obj/*/*/*.d)
