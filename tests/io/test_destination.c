/* Where -o writes, held against what the shell's > does. */
#include "../support/harness.h"

#include <sys/xattr.h>
#include <unistd.h>

/* These print "done\n". The second runs without root's right to override permissions. */
#define DUMP "txval dump --kind done $ROOT/data/example.txt"
#define AS_USER "$([ $(id -u) != 0 ] || echo setpriv --bounding-set=-all --inh-caps=-all) "
#define IN_NEW_FOLDER "cd $(mktemp -d case.XXXXXX) || exit; "

/* Everything about the files that a user could notice. */
#define LISTING                                                                                    \
    "find . -mindepth 1 -printf '%%p %%y %%m %%U:%%G %%n %%l\\n' | sort; grep -rs '' . | sort"

typedef struct {
    const char *set_up;
    const char *path; /* as a shell word */
    bool is_refused;
} Case;

static const Case CASES[] = {
    {"umask 027", "new", false},
    {"echo a longer text >f; chmod 604 f", "f", false},
    {"echo old >f; ln -s f link", "link", false},
    {"mkdir a b; ln -s ../b/next a/link; ln -s target b/next", "a/link", false},
    {"echo old >f; ln f twin", "f", false},
    {"echo old >f; chmod 6755 f", "f", false},
    {"echo old >f; chmod 666 f; chown 12345:54321 f", "f", false},
    {"mkdir d; echo old >d/f; chmod 555 d", "d/f", false},
    {"mkdir d; echo old >d/f; chmod 555 d; export TMPDIR=absent", "d/f", false},
    {"mkdir d; chmod 300 d", "d/f", false},
    {":", "$(printf %0255d 0)", false},
    {":", "'./-a b\n*'", false},
    {":", "/dev/null", false},
    {"echo old >f; chmod 444 f", "f", true},
    {"mkdir d; chmod 555 d", "d/f", true},
    {"mkdir d", "d", true},
    {":", "new/", true},
    {"echo old >f", "f/", true},
    {":", "absent/new", true},
    {"ln -s absent/new link", "link", true},
    {"ln -s loop loop", "loop", true},
    {":", "''", true},
    {":", "$(printf %0256d 0)", true},
    {"exec 3>&-", "/dev/fd/3", true},
};

static void check_like_the_shell(const Case *c, const char *as) {
    char *outcomes[2];
    for (int i = 0; i < 2; i++) {
        const Ran ran = run(IN_NEW_FOLDER "%s; %s sh -c '" DUMP " %s\"$1\"' sh %s && echo written\n"
                                          "[ ! -d d ] || chmod 755 d; " LISTING,
                            c->set_up, as, i ? "-o " : ">", c->path);
        if (*as) assert_int_equal(strncmp(ran.out, "written", 7) != 0, c->is_refused);
        Buffer copy = read_file(".out");
        outcomes[i] = (char *)copy.data;
    }
    if (strcmp(outcomes[0], outcomes[1]) != 0)
        fail_msg("%s; %s\nthe shell left:\n%s-o left:\n%s", c->set_up, c->path, outcomes[0],
                 outcomes[1]);
    for (int i = 0; i < 2; i++) buffer_free(&(Buffer){.data = (uint8_t *)outcomes[i]});
}

TEST(the_outcome_is_that_of_the_shell) {
    for (const Case *c = CASES; c < CASES + COUNT_OF(CASES); c++) {
        check_like_the_shell(c, AS_USER);
        if (geteuid() == 0) check_like_the_shell(c, "");
    }
}

TEST(a_name_for_a_descriptor_writes_through_it) {
    static const char *const NAMES[] = {"/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link"};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++)
        assert_prints(run(IN_NEW_FOLDER "ln -s /dev/stdout link; echo keep >log\n"
                                        "(" DUMP " -o %s; echo after) >>log; cat log",
                          NAMES[i]),
                      "keep\ndone\nafter\n");
    assert_prints(run(DUMP " -o /dev/stdout | cat"), "done\n");
    assert_prints(run("mkfifo fifo; cat fifo & " DUMP " -o fifo; wait; test -p fifo"), "done\n");
    assert_refused(run(DUMP " -o /dev/stdout >&-"), 1, "cannot write /dev/stdout");
}

TEST(extended_attributes_are_kept) {
    write_file("marked", bytes_in("old"));
    if (setxattr(scratch_path("marked"), "user.mark", "x", 1, 0) != 0) skip();
    assert_prints(run(DUMP " -o marked; cat marked"), "done\n");
    assert_int_equal(getxattr(scratch_path("marked"), "user.mark", NULL, 0), 1);
}

TEST(a_file_is_whole_or_untouched) {
    static const char *const KINDS[] = {":", "ln f ../twin$$"};
    for (size_t i = 0; i < COUNT_OF(KINDS); i++) {
        const Ran ran = run(IN_NEW_FOLDER
                            "echo old >f; %s\n"
                            "head -c 9000 $ROOT/data/tiny.test | txval dump -o f\n"
                            "(ulimit -f 8; txval dump $ROOT/data/tiny.test -o f); ls; cat f\n"
                            "cat $ROOT/data/example.txt >f; txval dump --kind flush f -o f; cat f",
                            KINDS[i]);
        assert_string_equal(ran.out, "f\nold\nflush 2\n");
        assert_contains(ran.err, "ends before done");
        assert_contains(ran.err, "cannot write f: File too large");
    }
}

#define FAULTY_DUMP "txval-faulty dump --kind done $ROOT/data/example.txt -o f; ls; cat f"

TEST(a_file_is_synced_before_it_is_renamed_and_copied_if_it_cannot_be) {
    const Ran ran = run(IN_NEW_FOLDER "echo old >f; FAULT='sync 1' " FAULTY_DUMP);
    assert_string_equal(ran.out, "f\nold\n");
    assert_contains(ran.err, "cannot write f: I"); /* C libraries word EIO differently */
    assert_prints(run(IN_NEW_FOLDER "echo old >f; FAULT='rename 1' " FAULTY_DUMP), "f\ndone\n");
}

TEST(no_signal_that_can_be_caught_leaves_a_partial_file) {
    static const char *const SIGNALS[] = {"HUP",  "INT",  "QUIT", "TERM",
                                          "ALRM", "USR2", "XCPU", "40"};
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++)
        assert_prints(run(IN_NEW_FOLDER
                          "ulimit -c 0; mkfifo slow\n"
                          "env --default-signal txval dump -o new <slow & exec 3>slow\n"
                          "await 'ls | grep -q partial'\n"
                          "kill -%s $!; wait $! 2>/dev/null; test $? -gt 128 && ls",
                          SIGNALS[i]),
                      "slow\n");
}
