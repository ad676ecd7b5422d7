/* Adding and dropping columns, and renaming tables, in the shell. */
#include "base/bytes.h"
#include "dialogue.h"

#define RESHAPED                                                                                   \
    "conflict: table t: renamed, or its columns have changed, since this transaction began"

TEST(columns_come_and_go_and_a_table_is_renamed) {
    static const char *const LINES[][2] = {
        {"create t id a", "ok"},
        {"put t 1 10 \"p\"", "ok"},
        {"compact", "ok"},
        {"put t 2 20", "ok"},
        {"alter t add column b", "ok"},
        {"ALTER t ADD COLUMN c DEFAULT -9223372036854775808;", "ok"},
        {"alter t add column s:text", "ok"},
        {"alter t add column w:text default \"a\\x00\\n\"", "ok"},
        {"get t 1", "[1 10 0 -9223372036854775808 \"\" \"a\\x00\\n\" \"p\"]"},
        {"alter t add index i w b", "ok"},
        {"alter t drop column c", "ok"},
        {"alter t drop column s", "ok"},
        {"alter t drop column a", "ok"},
        {"alter t add column a default 7", "ok"},
        {"alter t rename u", "ok"},
        {"put u 3 1 \"\" 1", "ok"},
        {"tables", "u id b w:text a (index i w b)"},
        {"select u by i limit 2", "[3 1 \"\" 1] [1 0 \"a\\x00\\n\" 7 \"p\"]"},
        {"sum u a", "15"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(older_transactions_see_the_old_shape) {
    static const char *const LINES[][2] = {
        {"create t id a", "ok"},
        {"put t 1 10", "ok"},
        {"R: begin read only", "R: ok"},
        {"W: begin snapshot", "W: ok"},
        {"W: put t 2 20", "W: ok"},
        {"A: begin", "A: ok"},
        {"A: alter t add column s:text default \"x\"", "A: ok"},
        {"A: alter t drop column a", "A: ok"},
        {"A: alter t rename u", "A: ok"},
        {"A: tables", "A: u id s:text"},
        {"put t 3 30", "ok"},
        {"A: commit", "A: ok"},
        {"select u", "[1 \"x\"] [3 \"x\"]"},
        {"R: tables", "R: t id a"},
        {"R: select t where a = 10", "R: [1 10]"},
        {"R: commit", "R: ok"},
        {"W: commit", "W: " RESHAPED},
        {"begin", "ok"},
        {"alter u drop column s", "ok"},
        {"get u 1", "[1]"},
        {"rollback", "ok"},
        {"get u 1", "[1 \"x\"]"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(no_word_of_an_alter_is_reserved) {
    static const char *const LINES[][2] = {
        {"create table id", "ok"},
        {"alter table add column column", "ok"},
        {"alter table add column default default 1", "ok"},
        {"alter table drop column column", "ok"},
        {"alter table rename to", "ok"},
        {"alter to rename column", "ok"},
        {"alter column rename rename", "ok"},
        {"tables", "rename id default"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(a_mistake_in_an_alter_points_at_its_word) {
    static const char *const LINES[][2] = {
        {"alter t add column", "column 19: expected the name of a column"},
        {"alter t add column n", "column 20: table t has a column n already"},
        {"alter t add column m:int", "column 22: expected 'text'"},
        {"alter t add column m text", "column 22: expected ':text', 'default' or nothing more"},
        {"alter t add column m:text \"\"", "column 27: expected 'default' or nothing more"},
        {"alter t add column m default", "column 29: expected a whole number"},
        {"alter t add column m default \"a\"", "column 30: column m would hold whole numbers"},
        {"alter t add column m:text default 1", "column 35: expected a \"text\""},
        {"alter t add column m default 1 2", "column 32: expected nothing more"},
        {"alter t drop n", "column 14: expected 'column' or 'index'"},
        {"alter t drop column m", "column 21: table t has no column m"},
        {"alter t drop column id", "column 21: table t, column id: the key cannot be dropped"},
        {"alter t drop column n", "column 21: table t, column n: index i has it"},
        {"alter t rename", "column 15: expected the table's new name"},
        {"alter t rename u", "column 16: table u exists already"},
        {"alter t rename to v", "column 16: leave out 'to'"},
        {"alter t rename n to m", "column 16: a table can be renamed, but not a column"},
        {"alter t rename column n to m", "column 16: a table can be renamed, but not a column"},
        {"alter t rename v w", "column 18: expected nothing more"},
        {"alter t rename v\nget t 1", "column 5: there is no table t"},
        {"begin read only\nalter t rename v", "read-only"},
    };
    check_mistakes("create t id n\ncreate u id\nalter t add index i n\n", LINES, COUNT_OF(LINES));
}

TEST(a_default_and_a_table_s_width_have_their_limits) {
    const Ran text = run("printf 'create t id\\nalter t add column a:text default \"%%065535d\"\\n"
                         "alter t add column b:text default \"%%065536d\"' 0 0 | txval shell");
    assert_string_equal(text.out, "ok\nok\n");
    assert_contains(text.err, "line 3, column 35: a text has at most 65535 bytes");
    const Ran wide =
        run("{ echo create t id; seq -f 'alter t add column c%%g' 2000; } | txval shell");
    assert_contains(wide.err, "column 20: table t has ");
    assert_contains(wide.err, " columns, which is the most");
}

TEST(the_sql_for_an_alter_gets_its_form) {
    static const char *const LINES[][2] = {
        {"ALTER TABLE t ADD COLUMN m INTEGER NOT NULL DEFAULT -5;",
         "write: alter t add column m default -5\n"},
        {"alter table t add s varchar(9) default 'it''s'",
         "write: alter t add column s:text default \"it's\"\n"},
        {"alter table t add column s:text", "write: alter t add column s:text\n"},
        {"alter table t add m int default null", "write: alter TABLE add column NAME[:text] ["},
        {"alter table t add a int, add b int", "write: alter TABLE add column NAME[:text] ["},
        {"alter table t add primary key (n)", "write: alter TABLE add or drop a column or an"},
        {"ALTER TABLE t DROP COLUMN n", "write: alter t drop column n\n"},
        {"alter table t drop n", "write: alter t drop column n\n"},
        {"alter table t drop column if exists n", "write: alter TABLE drop column NAME\n"},
        {"alter table t drop index i", "write: alter TABLE drop index NAME\n"},
        {"A: ALTER TABLE t RENAME TO u", "write: A: alter t rename u\n"},
        {"alter table t rename column n to m", "write: alter TABLE rename NAME, which renames no"},
    };
    check_mistakes("", LINES, COUNT_OF(LINES));
}
