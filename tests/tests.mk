# Tests and checks. The top-level Makefile includes this.

.PHONY: test test-programs test-threaded test-asan test-tsan test-aarch64 test-musl test-packaging
.PHONY: coverage fuzz fuzzers soak lint typecheck format

TESTS := $(patsubst tests/%.c,$(BUILD)/tests/%,$(sort $(wildcard tests/*/test_*.c)))
STREAMS := $(call objects,tests/support/scenario.c tests/support/solving.c)
SUPPORT := $(STREAMS) $(call objects,tests/support/harness.c tests/support/watchdog.c)

# Two lines: the flags to compile with cmocka, and those to link with it.
CMOCKA ?= $(BUILD)/cmocka/flags
$(CMOCKA): | $(OWNER)
	$(call brief,GEN) CC='$(CC)' scripts/find-cmocka.sh $(@D)

USES_CMOCKA := $(call objects,tests/*/test_*.c tests/support/harness.c tests/support/accounts.c)
$(USES_CMOCKA): | $(CMOCKA)
$(USES_CMOCKA): private TEST_CFLAGS = $$(sed -n 1p $(CMOCKA))
# Most tests only make calls, and optimising them takes far longer than it saves.
LOOPING := $(call objects,tests/search/*.c tests/kernels/*.c)
$(filter-out $(LOOPING),$(call objects,tests/*/test_*.c)): \
	private TEST_CFLAGS += $(if $(filter -O -O1 -O2 -O3,$(CFLAGS)),-Og)

# The tests of threads and of the tree get a store that calls them at its racy points.
RACY_STORE := $(STORE:$(BUILD)/obj/src/store/%=$(BUILD)/obj/tests/racy/%)
RACES := $(BUILD)/tests/store/test_threads $(BUILD)/tests/store/test_histories \
	$(BUILD)/tests/store/test_keys $(BUILD)/tests/store/test_index_races \
	$(BUILD)/tests/store/test_cold_races
RACY_TESTS := $(RACES) $(BUILD)/tests/store/test_btree $(BUILD)/tests/store/test_neighbours \
	$(BUILD)/tests/wal/test_room $(BUILD)/tests/store/test_key_tree $(BUILD)/tests/store/test_indexes \
	$(BUILD)/tests/store/test_index_costs
$(RACY_STORE): $(BUILD)/obj/tests/racy/%.o: src/store/%.c $(BUILD)/flags
	@mkdir -p $(@D)
	$(call brief,CC) $(COMPILE) -DTXVAL_RACY_POINTS -MMD -MP -c -o $@ $<

RULES := $(call objects,tests/support/model_*.c tests/support/store_model.c)
INSIDES := $(call objects,tests/support/store_insides*.c)
INTERLEAVING := $(call objects,tests/support/interleaving*.c)
MODEL := $(RULES) $(INSIDES) $(INTERLEAVING)
# One thread uses these, and under TSan their long loops would take most of the time.
UNSHARED := $(RULES) $(filter-out %_upkeep.o,$(INTERLEAVING)) \
	$(call objects,tests/support/shortage.c tests/support/scenario.c src/workload/oracle.c)
$(UNSHARED): private TEST_CFLAGS = $(if $(findstring =thread,$(CFLAGS)),-fno-sanitize=thread)
$(RACES): $(call objects,tests/support/racing.c)
$(BUILD)/tests/store/test_histories: $(RULES) $(INSIDES) $(call objects,tests/support/transcript*.c)
$(BUILD)/tests/store/test_index_races: $(INSIDES) $(call objects,tests/support/model_texts.c)
$(BUILD)/tests/store/test_cold_races: $(INSIDES) $(call objects,tests/support/accounts.c)
$(BUILD)/tests/store/test_shape_corners: $(INSIDES)
$(BUILD)/tests/store/test_projection: $(call objects,tests/support/model_rows.c tests/support/model_texts.c)
wrap = $(1:%=-Wl,--wrap=%)
INTERLEAVERS := $(BUILD)/tests/store/test_model $(BUILD)/tests/store/test_recording \
	$(BUILD)/fuzz_store
SHORTAGE_LDFLAGS := $(call wrap,aligned_alloc pages_alloc pages_alloc_aligned pool_alloc pool_free)
SMALL_BLOCKS_LDFLAGS := $(call wrap,cold_capacity cold_rows_replace)
$(INTERLEAVERS): $(MODEL) $(call objects,tests/support/shortage.c tests/support/small_blocks.c)
$(INTERLEAVERS): private TEST_LDFLAGS = $(SHORTAGE_LDFLAGS) $(SMALL_BLOCKS_LDFLAGS)
$(BUILD)/tests/base/test_pages: private TEST_LDFLAGS = $(call wrap,madvise)
$(BUILD)/tests/cli/test_interruption: $(call objects,src/cli/interruption.c)
$(BUILD)/tests/cli/test_interruption: private TEST_LDFLAGS = $(call wrap,clock_gettime)
$(BUILD)/tests/schedulers/test_waiting: private TEST_LDFLAGS = $(call wrap,sched_yield pthread_cond_wait)
$(BUILD)/tests/wal/test_operating: private TEST_LDFLAGS = $(call wrap,fdatasync syncfs)
# Some get a simulated disk in place of the file system.
FILES := $(call objects,src/wal/files.c)
DISK := $(call objects,tests/support/disk.c)
DISK_TESTS := $(BUILD)/tests/wal/test_power_cuts $(BUILD)/tests/wal/test_damage $(BUILD)/tests/wal/test_room
COLD_FAULTS := $(BUILD)/tests/wal/test_cold_faults $(BUILD)/tests/wal/test_shapes
DISK_TESTS += $(COLD_FAULTS) $(BUILD)/tests/wal/test_random_shapes
$(COLD_FAULTS): $(call objects,tests/support/shortage.c)
$(COLD_FAULTS): private TEST_LDFLAGS = $(SHORTAGE_LDFLAGS)
$(BUILD)/tests/wal/test_shapes: private TEST_LDFLAGS += $(call wrap,pages_free)
$(filter $(BUILD)/tests/wal/%,$(TESTS)): $(call objects,tests/support/ledger.c)
$(DISK_TESTS): $(DISK)
$(filter-out $(DISK_TESTS),$(TESTS)): $(FILES)
$(RACY_TESTS): $(RACY_STORE)
$(filter-out $(RACY_TESTS),$(TESTS)): $(STORE)

$(TESTS): $(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(SUPPORT) \
		$(filter-out $(STORE) $(FILES),$(CORE))
	@mkdir -p $(@D)
	$(call brief,LD) $(LINK) $(TEST_LDFLAGS) -o $@ $^ $$(sed -n 2p $(CMOCKA))

# txval, with the calls that can fail routed through tests/support/faults.c.
WRAPPED := malloc calloc realloc fsync fdatasync renameat pages_alloc mmap madvise \
	pthread_create eventfd read pread recv write pwrite poll txval_commit
$(BUILD)/tests/txval-faulty: $(call objects,tests/support/faults.c) $(CLI) $(CORE)
	@mkdir -p $(@D)
	$(call brief,LD) $(LINK) $(call wrap,$(WRAPPED)) -o $@ $^

test-programs: all $(TESTS) $(BUILD)/tests/txval-faulty

# A target for each program, so that `make -j` runs them side by side. The longest start first, or
# one of them would finish alone.
LONGEST := $(addprefix $(BUILD)/tests/,store/test_model solver/test_solver cli/test_faults \
	wire/test_protocol wal/test_power_cuts store/test_histories store/test_neighbours \
	store/test_transact wal/test_room store/test_recording wal/test_operating)
RUNS := $(addsuffix .run,$(LONGEST) $(filter-out $(LONGEST),$(TESTS)))
.PHONY: $(RUNS)
$(RUNS): %.run: test-programs
	@TXVAL_BUILD='$(abspath $(BUILD))' $* >$*.log 2>&1; status=$$?; cat $*.log; exit $$status

# Unless it is told how many jobs to run, it uses every core.
test:
	@$(MAKE) --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$$(nproc)) $(RUNS)
	@echo "All $(words $(TESTS)) test programs passed."

# These start no thread that the others do not, so TSan is spared them.
SERIAL_TESTS := io/test_destination kernels/% log/% shell/% workload/% cli/test_completion \
	search/test_kd search/test_kd_index search/test_scans search/test_search solver/test_engine \
	solver/test_timeline store/test_btree wal/test_damage wire/test_text wire/test_express
SERIAL_TESTS += store/test_key_tree store/test_text store/test_indexes store/test_cursors \
	store/test_unique store/test_projection store/test_index_costs
SERIAL_TESTS += store/test_shapes store/test_shape_corners wal/test_cold_rows wal/test_cold_faults
SERIAL_TESTS += wal/test_random_shapes schedulers/test_scheduler textbook/%
test-threaded: $(filter-out $(SERIAL_TESTS:%=$(BUILD)/tests/%.run),$(RUNS))

# $(call variant,NAME,CFLAGS): make, in a build folder of its own.
variant = $(MAKE) BUILD=$(BUILD)/$(1) CMOCKA=$(CMOCKA) CFLAGS='$(2)'
# Reports need only line numbers, and the unrolled kernels take twice as long to build with more.
ASAN := -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all
TSAN := -O1 -g1 -fsanitize=thread

test-asan: $(CMOCKA)
	+$(call variant,asan,$(ASAN)) test

test-tsan: $(CMOCKA)
	+TSAN_OPTIONS=halt_on_error=1 $(call variant,tsan,$(TSAN)) test-threaded

test-aarch64: all
	+$(call variant,aarch64,-O2) CC=aarch64-linux-gnu-gcc LDFLAGS=-static $(BUILD)/aarch64/txval
	tests/foreign.sh $(BUILD) 'qemu-aarch64 $(BUILD)/aarch64/txval'
	qemu-aarch64 $(BUILD)/aarch64/txval --isa avx2 - 2>&1 </dev/null | grep -q 'not support avx2'

# cmocka is built for glibc, so the test programs are too, and run the commands that musl built.
MUSL_TESTS := cli/test_cli cli/test_limits io/test_destination testdriver/test_driver
test-musl: all $(MUSL_TESTS:%=$(BUILD)/tests/%)
	+$(call variant,musl,-O2 -Werror) CC=musl-gcc all $(BUILD)/musl/tests/txval-faulty
	tests/foreign.sh $(BUILD) $(BUILD)/musl/txval
	for test in $(MUSL_TESTS); do \
		TXVAL_BUILD='$(abspath $(BUILD))/musl' $(BUILD)/tests/$$test || exit; done

test-packaging: all dist submission
	tests/packaging.sh $(BUILD) $(VERSION)

coverage: $(CMOCKA)
	rm -rf $(BUILD)/coverage
	+$(call variant,coverage,-O0 -g --coverage -fprofile-update=atomic) CC=gcc test
	scripts/coverage.sh $(BUILD)/coverage

SOAK_RUNS ?= 2000
soak: $(CMOCKA) test-programs
	+$(call variant,tsan,$(TSAN)) $(BUILD)/tsan/tests/solver/test_solver
	TXVAL_RUNS=$(SOAK_RUNS) $(BUILD)/tests/solver/test_solver
	TXVAL_RUNS=$(SOAK_RUNS) TSAN_OPTIONS=halt_on_error=1 $(BUILD)/tsan/tests/solver/test_solver
	TXVAL_RUNS=$(SOAK_RUNS) $(BUILD)/tests/store/test_model 'random_*'
	TXVAL_RUNS=$(SOAK_RUNS) $(BUILD)/tests/wal/test_files 'killed_*'

# ---- fuzzing ----

FUZZ_TARGETS ?= decoder text engine store shell recovery
FUZZ_OPTIONS ?= -max_total_time=60

$(FUZZ_TARGETS:%=$(BUILD)/fuzz_%): $(BUILD)/fuzz_%: $(BUILD)/obj/tests/fuzz/%.o \
		$(STREAMS) $(DISK) $(filter-out $(FILES),$(CORE))
	$(call brief,LD) $(LINK) $(TEST_LDFLAGS) -fsanitize=fuzzer -o $@ $^

# libFuzzer learns from comparisons what to write into an input. These meet no bytes of one as they
# are, and reporting their comparisons would take most of the time. Their branches still guide it.
FAR_FROM_INPUT := $(MODEL) $(filter-out $(call objects,src/store/persistence/*.c),$(STORE)) \
	$(call objects,src/base/pages.c src/base/pool.c src/base/treap.c src/kernels/*.c) \
	$(call objects,tests/support/shortage.c)
$(FAR_FROM_INPUT): private TEST_CFLAGS += \
	$(if $(findstring =fuzzer,$(CFLAGS)),-fno-sanitize-coverage=trace-cmp)

fuzzers: | $(OWNER)
	+$(call variant,fuzz,$(ASAN) -fsanitize=fuzzer-no-link) CC=clang \
		$(FUZZ_TARGETS:%=$(BUILD)/fuzz/fuzz_%)

fuzz: fuzzers $(BUILD)/txval
	scripts/fuzz.sh $(BUILD) '$(FUZZ_OPTIONS)' $(FUZZ_TARGETS)

# ---- reading the source ----

PRODUCT_SOURCES := $(wildcard src/*/*.c src/store/*/*.c testdriver/*.c)
BENCH_SOURCES := $(wildcard scripts/bench/*/*.c)
ALL_SOURCES := $(PRODUCT_SOURCES) $(BENCH_SOURCES) $(wildcard tests/*/*.c docs/examples/*.c)
ALL_HEADERS := $(wildcard include/*.h src/*/*.h src/store/*/*.h testdriver/*.h tests/*/*.h \
	scripts/bench/*/*.h)

format:
	clang-format -i $(ALL_SOURCES) $(ALL_HEADERS)

typecheck: | $(OWNER)
	+$(call variant,gcc,-O2 -Werror) CC=gcc all
	+$(call variant,clang,-O2 -Werror) CC=clang all
	for cc in gcc clang; do $$cc $(LANGUAGE) $(WARNINGS) -Werror -fsyntax-only $(BENCH_SOURCES) || exit; done

# The analyser's default depth takes three times as long, nearly all of it in a few long loops.
ANALYSER_DEPTH := -Xclang -analyzer-config -Xclang max-nodes=40000
# The first three only repeat, under other names, checks that stay on. The last has no rules set.
IDLE_CHECKS := -cert-dcl16-c,-cert-dcl37-c,-cert-dcl51-cpp,-readability-identifier-naming

lint: $(CMOCKA) $(STORE)
	clang-format --dry-run -Werror $(ALL_SOURCES) $(ALL_HEADERS)
	shellcheck $(wildcard .ci/run scripts/*.sh scripts/*.bash scripts/*/*.sh tests/*.sh)
	scripts/check-layers.sh $(STORE)
	printf '%s\n' $(ALL_SOURCES) | xargs -P "$$(nproc)" -I {} \
		clang-tidy --quiet --checks=$(IDLE_CHECKS) {} -- \
		$(LANGUAGE) $(ANALYSER_DEPTH) -fno-caret-diagnostics $$(sed -n 1p $(CMOCKA))
