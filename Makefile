# `make` builds txval, testdriver and libtxval in build/. docs/contributing.md lists the other targets.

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
# The programs and both libraries share their objects. Only what txval.h declares is visible,
# and a C++ exception may pass through.
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -fPIC -fvisibility=hidden -funwind-tables
LINK = $(CC) -pthread $(CFLAGS) $(LDFLAGS)

# $(call brief,VERB) starts a command. It prints a short line in its place, unless V=1 or -s is given.
IS_SILENT := $(findstring s,$(firstword -$(MAKEFLAGS)))
brief = $(if $(filter 1,$(V))$(IS_SILENT),,@echo '$(1) $@';)
quote = '$(subst ','\'',$(1))'

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(sort $(wildcard $(1))))
CLI := $(call objects,src/cli/*.c)
STORE := $(call objects,src/store/*/*.c)
CORE := $(filter-out $(CLI),$(call objects,src/*/*.c) $(STORE))

LIBRARY := $(call objects,$(patsubst %,src/%/*.c,base kernels log search wal) src/wire/encoder.c) $(STORE)
# It changes only if a program built against the old library would break.
SONAME := libtxval.so.0
OBJCOPY ?= $(shell $(CC) -print-prog-name=objcopy)

.PHONY: all demo install uninstall dist submission clean FORCE
.DELETE_ON_ERROR:

all: $(BUILD)/txval $(BUILD)/testdriver $(BUILD)/libtxval.a $(BUILD)/libtxval.so

$(BUILD)/txval: $(CLI) $(CORE)
	$(call brief,LD) $(LINK) -o $@ $^ $(LDLIBS)

$(BUILD)/testdriver: $(call objects,testdriver/*.c) $(CORE)
	$(call brief,LD) $(LINK) -o $@ $^ $(LDLIBS)

# One object, so that the symbols that our files share can be made local to it. GCC has to be told
# to finish any link-time optimisation there.
FINISH_LTO = $(and $(findstring -flto,$(CFLAGS)),$(shell $(CC) --version | grep 'Free Software'))
$(BUILD)/libtxval.a: $(LIBRARY)
	$(call brief,AR) $(CC) $(filter -flto% -O% --target=%,$(CFLAGS)) \
		$(if $(FINISH_LTO),-flinker-output=nolto-rel) -nostdlib -r -o $(BUILD)/obj/libtxval.o $^
	@$(OBJCOPY) --wildcard --keep-global-symbol='txval_*' $(BUILD)/obj/libtxval.o
	@rm -f $@ && $(AR) rcs $@ $(BUILD)/obj/libtxval.o

$(BUILD)/libtxval.so: $(LIBRARY) src/store/libtxval.map
	$(call brief,LD) $(filter-out -static -static-pie -pie -no-pie,$(LINK)) -shared \
		-Wl,-soname,$(SONAME),--version-script=src/store/libtxval.map -o $@ $(LIBRARY) $(LDLIBS)
	@ln -sf libtxval.so $(BUILD)/$(SONAME)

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

HEADER = $(DESTDIR)$(PREFIX)/include/txval.h
LIBDIR = $(PREFIX)/lib
LIB = $(DESTDIR)$(LIBDIR)

install: $(BUILD)/txval $(BUILD)/libtxval.a $(BUILD)/libtxval.so
	install -D -m 755 $(BUILD)/txval "$(BINARY)"
	install -D -m 644 docs/txval.1 "$(MANUAL)"
	install -D -m 644 scripts/completion.bash "$(COMPLETION)"

	install -D -m 644 include/txval.h "$(HEADER)"
	install -D -m 644 $(BUILD)/libtxval.a "$(LIB)/libtxval.a"
	install -D -m 755 $(BUILD)/libtxval.so "$(LIB)/libtxval.so.$(VERSION)"
	ln -sf libtxval.so.$(VERSION) "$(LIB)/$(SONAME)"
	ln -sf $(SONAME) "$(LIB)/libtxval.so"
	scripts/pkg-config-file.sh "$(PREFIX)" "$(LIBDIR)" $(VERSION) | \
		install -D -m 644 /dev/stdin "$(LIB)/pkgconfig/txval.pc"

uninstall:
	rm -f "$(BINARY)" "$(MANUAL)" "$(COMPLETION)" "$(HEADER)" "$(LIB)/pkgconfig/txval.pc"
	rm -f $(foreach name,libtxval.a libtxval.so $(SONAME) libtxval.so.$(VERSION),"$(LIB)/$(name)")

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
	rm -f $(addprefix $(BUILD)/,libtxval.a libtxval.so $(SONAME) obj/libtxval.o)
	rm -f $(SETTINGS:%=$(BUILD)/settings/%)
endif

-include tests/tests.mk
-include $(wildcard $(BUILD)/obj/*/*.d $(BUILD)/obj/*/*/*.d $(BUILD)/obj/*/*/*/*.d)
