BUILD ?= build
CFLAGS ?= -O2 -g
REQUIRED := -std=c11 -D_GNU_SOURCE -pthread -Iinclude
WARNINGS := -Wall -Wextra -Wconversion -Wshadow
SOURCES := $(wildcard src/*/*.c)
OBJECTS := $(SOURCES:%.c=$(BUILD)/obj/%.o)

$(BUILD)/txval: $(OBJECTS)
	$(CC) $(CFLAGS) -pthread $(LDFLAGS) -o $@ $^

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(REQUIRED) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

-include $(OBJECTS:.o=.d)
