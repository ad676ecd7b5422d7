/* txval shell on a pseudo-terminal that it controls, with a user who waits for each answer. */
#include "../support/harness.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

/* What the editor ends with when it waits on an empty line. */
#define READY "txval> \033[K\r\033[7C"

typedef struct {
    int fd;
    int inner; /* stays open, so that its settings outlast the shell */
    pid_t pid;
    Buffer screen; /* since the last text that was awaited */
    Buffer before; /* up to the end of that text */
} User;

static void type(const User *user, const char *keys) {
    require(write(user->fd, keys, strlen(keys)) == (ssize_t)strlen(keys));
}

static User start(const char *kind, const char *typed_ahead) {
    User user = {.fd = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC)};
    require(user.fd >= 0 && grantpt(user.fd) == 0 && unlockpt(user.fd) == 0);
    const char *const name = ptsname(user.fd);
    user.inner = open(name, O_RDWR | O_NOCTTY | O_CLOEXEC);
    require(user.inner >= 0);
    type(&user, typed_ahead);
    /* The terminal takes its input in the background, and a poll waits for that. */
    if (*typed_ahead) await(poll(&(struct pollfd){user.inner, POLLIN, 0}, 1, 0) == 1);
    char program[PATH_MAX];
    snprintf(program, sizeof program, "%s/txval", getenv("TXVAL_BUILD"));
    require(setenv("TERM", kind, true) == 0);
    user.pid = fork();
    require(user.pid >= 0);
    if (user.pid) return user;
    setsid();
    signal(SIGINT, SIG_DFL);
    const int terminal = open(name, O_RDWR);
    for (int fd = 0; fd < 3; fd++) dup2(terminal, fd);
    execl(program, "txval", "shell", (char *)NULL);
    _exit(127);
}

static bool has_shown(User *user, const char *text) {
    enum { PIECE = 4096 };
    while (!user->screen.size ||
           !memmem(user->screen.data, user->screen.size, text, strlen(text))) {
        if (poll(&(struct pollfd){user->fd, POLLIN, 0}, 1, 10) != 1) return false;
        require(buffer_reserve(&user->screen, PIECE));
        const ssize_t got = read(user->fd, user->screen.data + user->screen.size, PIECE);
        require(got > 0);
        user->screen.size += (size_t)got;
    }
    return true;
}

/* Types the keys, and returns all that is shown up to the end of the text. */
static const char *ask(User *user, const char *keys, const char *text) {
    type(user, keys);
    await(has_shown(user, text));
    Buffer *const screen = &user->screen;
    const uint8_t *const found = memmem(screen->data, screen->size, text, strlen(text));
    const size_t size = (size_t)(found - screen->data) + strlen(text);
    user->before.size = 0;
    require(buffer_append(&user->before, screen->data, size) &&
            buffer_append(&user->before, "", 1));
    memmove(screen->data, screen->data + size, screen->size -= size);
    return text_in(&user->before);
}

/* Returns the status of waitpid, having checked that the terminal is as it was. */
static int finish(User *user) {
    int status;
    await(!has_shown(user, "never shown") && waitpid(user->pid, &status, WNOHANG) == user->pid);
    struct termios settings;
    require(tcgetattr(user->inner, &settings) == 0);
    assert_int_equal(settings.c_lflag & (ECHO | ICANON | ISIG), ECHO | ICANON | ISIG);
    close(user->fd);
    close(user->inner);
    buffer_free(&user->screen);
    buffer_free(&user->before);
    return status;
}

static void quit(User *user) {
    type(user, "\004");
    assert_int_equal(finish(user), 0);
}

TEST(ctrl_c_clears_a_half_typed_line_and_the_database_stays) {
    static const char *const KINDS[][2] = {{"xterm", READY}, {"dumb", "txval> "}};
    for (size_t i = 0; i < COUNT_OF(KINDS); i++) {
        User user = start(KINDS[i][0], "");
        const char *const ready = KINDS[i][1];
        ask(&user, "", ready);
        ask(&user, "create t id\r", "ok\r\n");
        ask(&user, "drop t", "drop t");
        ask(&user, "\003", "^C");
        ask(&user, "", ready);
        ask(&user, "tables\r", "\nt id\r\n");
        ask(&user, "", ready);
        quit(&user);
    }
}

TEST(arrows_edit_the_line_and_bring_back_earlier_ones) {
    User user = start("xterm", "");
    ask(&user, "", READY);
    ask(&user, "create t id n\r", "ok\r\n");
    ask(&user, "put t 1 10\r", "ok\r\n");
    ask(&user, "\033[A\033[D\033[D\033[D2\r", "txval> put t 12 10\r\nok\r\n");
    ask(&user, "count t where id = 12\r", "\n1\r\n");
    ask(&user, "get u 1\r",
        "txval> get u 1\r\n           ^\r\ntxval: line 5, column 5: there is no table u");
    ask(&user, "", READY);
    quit(&user);
}

TEST(rows_are_aligned_under_their_names) {
    User user =
        start("xterm", "create t id balance\nput t -100 5\nput t 7 123 \"a\\x1b\"\nA: begin\n");
    ask(&user, "", "A: ok\r\n");
    ask(&user, "select t\r",
        "\n  id  balance  payload\r\n----  -------  -------\r\n-100        5\r\n   7      123  "
        "\"a\\x1b\"\r\n");
    ask(&user, "A: get t -100\r", "\nA:   id  balance\r\nA: ----  -------\r\nA: -100        5\r\n");
    ask(&user, "select t where id = 0\r", "\nnone\r\n");
    quit(&user);
}

TEST(texts_are_aligned_to_the_left_by_the_room_that_they_take) {
    User user = start("xterm", "create t id name:text n note:text\nput t 1 \"é\\n\" 5 \"\"\n"
                               "put t 2 \"日本語\" 66 \"x\" \"p\"\nA: begin\n");
    ask(&user, "", "A: ok\r\n");
    ask(&user, "select t\r",
        "\nid  name       n  note  payload\r\n--  --------  --  ----  -------\r\n"
        " 1  \"é\\n\"      5  \"\"\r\n 2  \"日本語\"  66  \"x\"   \"p\"\r\n");
    ask(&user, "put t 2 \"a text that is longer than any column becomes\" 7 \"y\"\r", "\nok\r\n");
    ask(&user, "select t\r",
        "  n  note\r\n--  ----------------------------------------  -  ----\r\n"
        " 1  \"é\\n\"                                     5  \"\"\r\n"
        " 2  \"a text that is longer than any column becomes\"  7  \"y\"\r\n");
    quit(&user);
}

TEST(a_long_result_repeats_its_names_only_when_a_column_widens) {
    assert_prints(
        run("(echo create t id; echo begin; seq -f 'put t %%g' 1 30000; echo put t 123456; echo "
            "commit) | txval shell --db long >/dev/null; echo select t >query"),
        "");
    const char *const out = run_on_terminal("txval shell --db long query", "").out;
    assert_memory_equal(out, "   id\r\n-----\r\n    1\r\n", 21);
    assert_contains(out, "\n10000\r\n10001\r\n");
    assert_contains(out, "\n30000\r\n    id\r\n------\r\n123456\r\n");
}

/* The output is many times what a terminal holds, so the statement is still running. */
TEST(ctrl_c_stops_a_running_statement_and_drops_what_was_typed_ahead) {
    static const char *const STATEMENTS[] = {"select t\rdrop t\r", "dump\rdrop t\r"};
    User user = start("xterm", "");
    ask(&user, "", READY);
    ask(&user, "create t id\r", "ok\r\n");
    char line[1100];
    for (int key = 0; key < 2000; key++) {
        snprintf(line, sizeof line, "put t %d \"%01000d\"\r", key, key);
        ask(&user, line, "\nok\r\n");
    }
    for (size_t i = 0; i < COUNT_OF(STATEMENTS); i++) {
        ask(&user, STATEMENTS[i], "0001\"");
        const char *const rest = ask(&user, "\003", "txval: interrupted\r\n");
        assert_null(strstr(rest, "1999\""));
        assert_null(strstr(rest, "dump: ends"));
        ask(&user, "", READY);
        ask(&user, "count t\r", "\n2000\r\n");
    }
    quit(&user);
}

/* The file is a FIFO, so the statement runs for as long as the test likes. */
static int start_on_fifo(User *user, const char *statement) {
    assert_prints(run("rm -f fifo; mkfifo fifo"), "");
    /* With both ends, it never waits for the shell, and never finds that it has gone. */
    const int fifo = open(scratch_path("fifo"), O_RDWR | O_NONBLOCK | O_CLOEXEC);
    require(fifo >= 0);
    char line[PATH_MAX + 100];
    snprintf(line, sizeof line, "%s \"%s\"\r", statement, scratch_path("fifo"));
    ask(user, line, "fifo\"\r\n");
    return fifo;
}

static bool is_fed_until(User *user, int fifo, const char *text) {
    require(write(fifo, "x\n", 2) == 2 || errno == EAGAIN);
    return has_shown(user, text);
}

TEST(a_slow_import_shows_progress_and_ctrl_c_takes_it_back) {
    User user = start("xterm", "create t id x:text\nput t 1 \"kept\"\nbegin\n");
    ask(&user, "", "txval*> \033[K");
    const int fifo = start_on_fifo(&user, "import t");
    await(is_fed_until(&user, fifo, "txval shell: import: 0 MiB"));
    /* A signal may come just before the shell waits, so the file does not fall silent. */
    type(&user, "\003");
    await(is_fed_until(&user, fifo, "\r\033[Ktxval: interrupted; nothing was imported\r\n"));
    ask(&user, "", "txval*> \033[K");
    ask(&user, "commit\r", "\nok\r\n");
    ask(&user, "count t\r", "\n1\r\n");
    close(fifo);
    quit(&user);
}

static bool is_drained_until(User *user, int fifo, const char *text) {
    char piece[2048];
    require(read(fifo, piece, sizeof piece) >= 0 || errno == EAGAIN);
    return has_shown(user, text);
}

TEST(a_slow_export_shows_progress_and_ctrl_c_stops_it) {
    assert_prints(run("(echo s; yes $(printf x%%01000d 0) | head -n 4000) >big.csv"), "");
    char line[PATH_MAX + 100];
    snprintf(line, sizeof line, "import t \"%s\"\n", scratch_path("big.csv"));
    User user = start("xterm", line);
    ask(&user, "", "ok 4000\r\ntxval: note: that made a new table");
    const int fifo = start_on_fifo(&user, "export t");
    await(is_drained_until(&user, fifo, "txval shell: export: "));
    type(&user, "\003");
    await(is_drained_until(&user, fifo, "txval: interrupted\r\n"));
    close(fifo);
    ask(&user, "", READY);
    quit(&user);
}

static void export_to_fifo(User *user) {
    char line[PATH_MAX + 100];
    snprintf(line, sizeof line, "export t \"%s\"\r", scratch_path("fifo"));
    ask(user, line, "fifo\"\r\n");
}

TEST(ctrl_c_stops_an_export_to_a_fifo_that_nobody_opens_or_reads) {
    assert_prints(run("rm -f fifo; mkfifo fifo\n"
                      "(echo s; yes $(printf x%%01000d 0) | head -n 4000) >big.csv"),
                  "");
    char line[PATH_MAX + 100];
    snprintf(line, sizeof line, "import t \"%s\"\n", scratch_path("big.csv"));
    User user = start("xterm", line);
    ask(&user, "", "ok 4000\r\n");
    export_to_fifo(&user);
    ask(&user, "\003", "txval: interrupted\r\n");
    ask(&user, "", READY);

    export_to_fifo(&user);
    const int fifo = open(scratch_path("fifo"), O_RDWR | O_NONBLOCK | O_CLOEXEC);
    require(fifo >= 0);
    await(poll(&(struct pollfd){fifo, POLLOUT, 0}, 1, 0) == 0);
    ask(&user, "\003", "txval: interrupted\r\n");
    close(fifo);
    ask(&user, "", READY);
    ask(&user, "count t\r", "\n4000\r\n");
    quit(&user);
}

TEST(an_end_that_was_typed_before_the_start_counts) {
    User user = start("xterm", "create t id\n\004");
    ask(&user, "", "ok\r\n");
    assert_int_equal(finish(&user), 0);
}

TEST(a_signal_that_ends_the_shell_leaves_the_terminal_as_it_was) {
    User user = start("xterm", "");
    ask(&user, "", READY);
    /* That has something to clean up at a signal too. */
    ask(&user, "create t id\rexport t \"/dev/null\"\r", "\nok 0\r\n");
    ask(&user, "", READY);
    require(kill(user.pid, SIGTERM) == 0);
    const int status = finish(&user);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM);
}
