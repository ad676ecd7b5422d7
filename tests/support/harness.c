#include "harness.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

#include "base/backoff.h"
#include "io/clock.h"

enum {
    COMMAND_BYTES = 4096,
    MAX_TESTS = 64,
    /* Even the longest soak of one test gets no more than about a day. */
    MOST_RUNS_ALLOWED_FOR = 24 * 60 * 60 / TEST_SECONDS,
    /* Between the looks of an await: it gives up the core, and adds little to a short wait. */
    PAUSE_NS = 100 * 1000,
};

static const char *test_file;
static struct CMUnitTest tests[MAX_TESTS];
static size_t test_count;

static char scratch[] = "/tmp/txval-test-XXXXXX";
static Buffer last_out;
static Buffer last_err;

static void export(const char *name, const char *first, const char *second) {
    char *value;
    require(asprintf(&value, "%s%s", first, second) >= 0 && setenv(name, value, 1) == 0);
    free(value);
}

static void set_up(void) {
    char root[PATH_MAX];
    require(mkdtemp(scratch) && getcwd(root, sizeof root));
    export("ROOT", root, "");
    export("SCRATCH", scratch, "");
    if (!getenv("TXVAL_BUILD")) export("TXVAL_BUILD", root, "/build");
    signal(SIGPIPE, SIG_IGN);
}

static bool tear_down(void) {
    const Ran ran = run("rm -rf ./*");
    unlink(scratch_path(".out"));
    unlink(scratch_path(".err"));
    buffer_free(&last_out);
    buffer_free(&last_err);
    if (ran.status == 0 && rmdir(scratch) == 0) return true;
    fprintf(stderr, "%s: cannot remove %s\n", test_file, scratch);
    return false;
}

static uint64_t seconds_for_a_test(void) {
    const char *const setting = getenv("TXVAL_RUNS");
    const uint64_t runs = setting ? strtoull(setting, NULL, 10) : 1;
    return TEST_SECONDS * min_u64(max_u64(runs, 1), MOST_RUNS_ALLOWED_FOR);
}

static int start_watch(void **name) {
    watchdog_allow(seconds_for_a_test());
    watchdog_name(*name);
    return 0;
}

void harness_register(const char *file, struct CMUnitTest test) {
    if (test_count == MAX_TESTS) abort();
    test_file = file;
    test.setup_func = start_watch;
    test.initial_state = (void *)test.name;
    tests[test_count++] = test;
}

static int run_all(void) {
    return _cmocka_run_group_tests(test_file, tests, test_count, NULL, NULL) != 0;
}

/* An argument is a pattern of the tests to run. TXVAL_UNWATCHED is for a debugger. */
int main(int argc, char **argv) {
    if (argc > 1) cmocka_set_test_filter(argv[1]);
    set_up();
    const int status = getenv("TXVAL_UNWATCHED")
                           ? run_all()
                           : watchdog_run(test_file, run_all, seconds_for_a_test());
    return tear_down() ? status : 1;
}

uint64_t harness_deadline(uint64_t seconds) {
    return coarse_clock_ms() + seconds * 1000;
}

void harness_pause(uint64_t deadline, const char *condition, const char *file, int line) {
    if (coarse_clock_ms() >= deadline) {
        fprintf(stderr, "%s:%d: gave up waiting for: %s\n", file, line, condition);
        abort();
    }
    sleep_ns(PAUSE_NS);
}

void harness_fail(const char *condition, const char *file, int line) {
    _assert_true(0, condition, file, line);
    abort();
}

void harness_contains(const char *text, const char *part, const char *file, int line) {
    if (strstr(text, part)) return;
    print_error("expected to find: %s\nin: %s\n", part, text);
    _fail(file, line);
}

bool matches_in(Validator *validator, Window window, const Predicate *predicates, uint32_t count) {
    uint8_t packed[QUERY_HEADER_BYTES + 8 * PREDICATE_BYTES + QUERY_READ_AHEAD] = {0};
    store_u32(packed + 4, count);
    memcpy(packed + QUERY_HEADER_BYTES, predicates, count * sizeof *predicates);
    Validation validation = {
        window, {{packed, QUERY_HEADER_BYTES + count * sizeof *predicates}, 1}, false};
    require(validator_run(validator, &validation, 1) == 1);
    return validation.conflicts;
}

Buffer raw_of(const char *text) {
    Buffer raw = {0};
    Error error;
    if (!parse_text(bytes_in(text), SIZE_MAX, &raw, &error)) fail_msg("%s", error.text);
    return raw;
}

const char *scratch_path(const char *name) {
    static char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", scratch, name);
    return path;
}

void write_file(const char *name, Bytes content) {
    FILE *const file = fopen(scratch_path(name), "wb");
    require(file && (content.size == 0 || fwrite(content.data, content.size, 1, file) == 1));
    require(fclose(file) == 0);
}

static Buffer read_to_end(int fd) {
    Buffer content = {0};
    uint8_t chunk[COMMAND_BYTES];
    for (ssize_t size; (size = read(fd, chunk, sizeof chunk)) > 0;)
        buffer_append(&content, chunk, (size_t)size);
    require(buffer_append(&content, "", 1) && close(fd) == 0);
    content.size--;
    return content;
}

Buffer read_file(const char *name) {
    return read_to_end(open(scratch_path(name), O_RDONLY));
}

/* `redirections` are put in force before the command. */
static pid_t start_shell(const char *redirections, const char *command) {
    char *script;
    require(asprintf(&script,
                     "await() { deadline=$(($(date +%%s) + ${2:-%d})); until eval \"$1\"; do\n"
                     "[ $(date +%%s) -lt $deadline ] && sleep 0.01 && continue\n"
                     "echo \"gave up waiting for: $1\" >&2; exit 1; done; }\n"
                     "cd \"$SCRATCH\" || exit; PATH=\"$TXVAL_BUILD:$TXVAL_BUILD/tests:$PATH\"\n"
                     "exec %s\n%s",
                     AWAIT_SECONDS, redirections, command) >= 0);
    char *const arguments[] = {"sh", "-c", script, NULL};
    posix_spawnattr_t attributes;
    sigset_t defaults;
    sigemptyset(&defaults);
    sigaddset(&defaults, SIGPIPE);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &defaults);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);
    pid_t pid;
    require(posix_spawn(&pid, "/bin/sh", NULL, &attributes, arguments, environ) == 0);
    posix_spawnattr_destroy(&attributes);
    free(script);
    buffer_free(&last_out);
    buffer_free(&last_err);
    return pid;
}

static int status_of(pid_t pid) {
    int status;
    require(waitpid(pid, &status, 0) == pid);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

Ran run(const char *format, ...) {
    char command[COMMAND_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);
    const int status = status_of(start_shell("</dev/null >.out 2>.err", command));
    last_out = read_file(".out");
    last_err = read_file(".err");
    return (Ran){status, text_in(&last_out), text_in(&last_err)};
}

Ran run_on_terminal(const char *command, const char *typed) {
    const int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    require(terminal >= 0 && grantpt(terminal) == 0 && unlockpt(terminal) == 0);
    char redirections[PATH_MAX];
    snprintf(redirections, sizeof redirections, "<>%s >&0 2>&0", ptsname(terminal));
    /* Inherited by the shell, so the terminal stays open until the command has ended. */
    const int inner = open(ptsname(terminal), O_RDWR | O_NOCTTY);
    /* An echo would land among the command's output wherever the timing put it. */
    struct termios settings;
    require(tcgetattr(inner, &settings) == 0);
    settings.c_lflag &= ~(tcflag_t)ECHO;
    require(tcsetattr(inner, TCSANOW, &settings) == 0);
    const pid_t pid = start_shell(redirections, command);
    require(write(terminal, typed, strlen(typed)) >= 0 && close(inner) == 0);
    last_out = read_to_end(terminal);
    return (Ran){status_of(pid), text_in(&last_out), ""};
}

void harness_prints(Ran ran, const char *expected, const char *file, int line) {
    if (ran.status == 0 && strcmp(ran.out, expected) == 0 && !*ran.err) return;
    print_error("expected: %s\ngot status %d, stdout: %s\nstderr: %s\n", expected, ran.status,
                ran.out, ran.err);
    _fail(file, line);
}

void harness_refused(Ran ran, int status, const char *cause, const char *file, int line) {
    const char *const end_of_line = strchr(ran.err, '\n');
    if (ran.status == status && strstr(ran.err, cause) && end_of_line &&
        (status != 1 || !end_of_line[1]))
        return;
    print_error("expected status %d and: %s\ngot status %d, stderr: %s\n", status, cause,
                ran.status, ran.err);
    _fail(file, line);
}
