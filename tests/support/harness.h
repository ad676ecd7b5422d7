/* cmocka, and helpers that fail the test when they cannot do their job. */
#ifndef TXVAL_TESTS_SUPPORT_HARNESS_H
#define TXVAL_TESTS_SUPPORT_HARNESS_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "solving.h"
#include "watchdog.h"

/* Defines a test and registers it, so that none can be left out. They run in the file's order. */
#define TEST(name)                                                                                 \
    static void name(void **state);                                                                \
    __attribute__((constructor(1000 + __LINE__))) static void register_##name(void) {              \
        harness_register(__FILE__, (struct CMUnitTest)cmocka_unit_test(name));                     \
    }                                                                                              \
    static void name(void **state __attribute__((unused)))
void harness_register(const char *file, struct CMUnitTest test);

enum {
    /* A test that takes longer is stuck. This leaves time to end it within two minutes, and bounds
     * every call that blocks, such as a join. A soak has this long for each of its TXVAL_RUNS. */
    TEST_SECONDS = 115,
    /* Far beyond any healthy wait, and soon enough to speak before the watchdog does. */
    AWAIT_SECONDS = 60,
};

/* Polls until the condition holds, and aborts if it never does. Any thread. */
#define await(condition) await_within(AWAIT_SECONDS, condition)
#define await_within(seconds, condition)                                                           \
    for (const uint64_t await_deadline = harness_deadline(seconds); !(condition);)                 \
    harness_pause(await_deadline, #condition, __FILE__, __LINE__)
uint64_t harness_deadline(uint64_t seconds);
void harness_pause(uint64_t deadline, const char *condition, const char *file, int line);

/* cmocka's own assertions are not declared as ending the test, which misleads static analysis. */
#define require(condition) ((condition) ? (void)0 : harness_fail(#condition, __FILE__, __LINE__))
_Noreturn void harness_fail(const char *condition, const char *file, int line);

#define assert_contains(text, part) harness_contains(text, part, __FILE__, __LINE__)
void harness_contains(const char *text, const char *part, const char *file, int line);

#if defined(__SANITIZE_THREAD__)
enum { IS_SANITIZED = 1, HAS_TSAN = 1 };
#elif defined(__SANITIZE_ADDRESS__)
enum { IS_SANITIZED = 1, HAS_TSAN = 0 };
#elif defined(__has_feature)
enum {
    HAS_TSAN = __has_feature(thread_sanitizer),
    IS_SANITIZED = __has_feature(address_sanitizer) ? 1 : HAS_TSAN,
};
#else
enum { IS_SANITIZED = 0, HAS_TSAN = 0 };
#endif

static inline Bytes bytes_in(const char *text) {
    return (Bytes){(const uint8_t *)text, strlen(text)};
}

static inline const char *text_in(const Buffer *terminated) {
    return (const char *)terminated->data;
}

#define ONE_ROW(values) ((RowList){(const uint8_t *[]){(const uint8_t *)(values)}, 1})

/* Validates one query, of up to eight predicates, on relation 0. */
bool matches_in(Validator *validator, Window window, const Predicate *predicates, uint32_t count);

/* The raw form of a valid text. */
Buffer raw_of(const char *text);

/* Each test program has a scratch folder, which is the working directory of its commands. */
const char *scratch_path(const char *name);
void write_file(const char *name, Bytes content);
/* Has a 0 after it. */
Buffer read_file(const char *name);

typedef struct {
    int status;
    const char *out; /* both last until the next command */
    const char *err;
} Ran;

/* Runs a command in sh, with the built programs on its PATH and the checkout in $ROOT. In it,
 * `await 'COMMAND' [SECONDS]` repeats a command until it succeeds, and exits if it never does. */
Ran run(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Runs it with a terminal as its stdin, stdout and stderr; `out` has all that it printed. */
Ran run_on_terminal(const char *command, const char *typed);

#define assert_prints(ran, expected) harness_prints(ran, expected, __FILE__, __LINE__)
/* Status 0, exactly this on stdout, and nothing on stderr. */
void harness_prints(Ran ran, const char *expected, const char *file, int line);
#define assert_refused(ran, status, cause) harness_refused(ran, status, cause, __FILE__, __LINE__)
/* This status, and the cause on stderr: on a single line if the status is 1. */
void harness_refused(Ran ran, int status, const char *cause, const char *file, int line);

#endif
