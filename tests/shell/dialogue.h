/* Running a script in the shell, for the tests of this folder. */
#ifndef TXVAL_TESTS_SHELL_DIALOGUE_H
#define TXVAL_TESTS_SHELL_DIALOGUE_H

#include <stdio.h>

#include "../support/harness.h"

static inline Ran shell(const char *script) {
    write_file("script", bytes_in(script));
    return run("txval shell script");
}

/* Each statement is followed by what it prints. */
static inline void check_dialogue(const char *const (*lines)[2], size_t count) {
    Buffer texts[2] = {{0}};
    for (size_t side = 0; side < 2; side++) {
        for (size_t i = 0; i < count; i++) {
            if (!lines[i][side]) continue;
            buffer_append(&texts[side], lines[i][side], strlen(lines[i][side]));
            buffer_append(&texts[side], "\n", 1);
        }
        require(buffer_append(&texts[side], "", 1));
    }
    assert_prints(shell(text_in(&texts[0])), text_in(&texts[1]));
    buffer_free(&texts[0]);
    buffer_free(&texts[1]);
}

/* After the lines of `start`, each statement is a mistake, whose message has what follows it. */
static inline void check_mistakes(const char *start, const char *const (*lines)[2], size_t count) {
    for (size_t i = 0; i < count; i++) {
        char script[1024];
        snprintf(script, sizeof script, "%s%s\n", start, lines[i][0]);
        const Ran ran = shell(script);
        assert_contains(ran.err, lines[i][1]);
        assert_int_equal(ran.status, 1);
    }
}

#endif
