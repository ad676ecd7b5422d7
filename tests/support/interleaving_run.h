/* The state of one interleaving, and what its files offer each other.
 *
 * A call that ends a transaction may run actions before it returns, and those make calls of their
 * own. So the model takes each call first, and the store second. */
#ifndef TXVAL_TESTS_SUPPORT_INTERLEAVING_RUN_H
#define TXVAL_TESTS_SUPPORT_INTERLEAVING_RUN_H

#include <pthread.h>
#include <setjmp.h>

#include "interleaving.h"
#include "workload/random.h"

enum {
    MAX_REGULARS = 8,                            /* the clients that random steps begin */
    MAX_CROWD = 150,                             /* more than the store has lanes, twice over */
    MAX_CLIENTS = MAX_REGULARS + MAX_CROWD + 32, /* the rest are for frames and phases */
    MAX_DEPTH = 4,                               /* of frames that take steps */
    MAX_FRAMES = MAX_DEPTH + 3,                  /* the others only write a row, or do nothing */
    MAX_DEFERRALS = 512,
    MAX_HOT_KEYS = 14, /* the lowest, which most steps use */
    MAX_LOCKS = 5,
    KEPT_ROWS = 16,
    MAX_CURSORS = 24,     /* that are followed; any others are left to their transactions' ends */
    USUAL_TAILS = 7,      /* of the texts that most steps use */
    PRIORITY_ATTEMPT = 6, /* the first of a txval_transact to have it */
    NO_KEY = -1,
};

typedef struct Run Run;

/* A row from the store, and what the model said that it would be. */
typedef struct {
    ShownRow shown;
    ModelRow row;
} Given;

/* One transaction after another, in both the store and the model. */
typedef struct {
    txval_txn handle;
    ModelTxn txn;
    uint32_t users; /* the calls, frames and phases that need it not to begin again */
    bool is_action;
    size_t gets;
    Given kept[KEPT_ROWS];
    int64_t text;      /* the last handle that any of its transactions made */
    uint64_t text_txn; /* the serial of that one */
    int64_t withdrawn; /* the last that any of them was given, and that has lapsed; or 0 */
} Client;

/* A cursor, in both the store and the model. */
typedef struct {
    txval_cursor handle;
    Client *client; /* NULL once it is closed */
    uint64_t txn;   /* the serial of its transaction */
    Given last;
    ModelScan scan;
} Reader;

/* A select, a txval_transact or an action that has not returned. */
typedef struct {
    Origin origin;
    Client *client;
    bool is_inside;    /* the visitor or body itself */
    txval_table table; /* and the key, that a visitor is at */
    int key;
    int attempts;         /* of a body, so far */
    bool has_inner_write; /* in this attempt, a txval_transact inside it has committed one */
    bool has_other_write; /* a locked transaction has, or an action that interrupted it */
    jmp_buf landing;
} Frame;

typedef struct Deferral {
    Run *run;
    const struct Deferral *parent; /* the action that deferred it, or NULL */
    uint64_t owner;                /* the serial of its transaction */
    uint64_t last_blocker;         /* the newest serial at that one's commit; 0 until then */
    _Atomic uint32_t runs;
} Deferral;

struct Run {
    Interleaving settings;
    Reached *reached;
    pthread_t thread;
    Random random;
    uint64_t step;
    Call call; /* the last that was started, for the message of a failure */
    int regulars;
    int hot_keys;
    txval_table last_id;
    uint64_t commits; /* as txval_stats counts them */
    uint64_t pooled_at_start;
    txval_db *db;
    Model model;
    Client clients[MAX_CLIENTS];
    Reader readers[MAX_CURSORS];
    txval_index last_index;

    int depth;
    int jump_floor; /* no longjmp leaves the frames below this */
    Frame frames[MAX_FRAMES];
    uint32_t phases;
    bool is_in_phase;

    const Deferral *action; /* that is running */
    uint32_t hushes;        /* while there are any, actions take no steps */
    bool may_be_behind;     /* due actions need not have run, until the next txval_maintain */
    size_t deferral_count;
    Deferral deferrals[MAX_DEFERRALS];
};

/* ---- interleaving.c ---- */

#define CHECK(run, condition)                                                                      \
    ((condition) ? (void)0 : run_fail(run, #condition, __FILE__, __LINE__))
_Noreturn void run_fail(const Run *run, const char *condition, const char *file, int line);
#define CHECK_STATUS(run, got, wanted) run_check_status(run, got, wanted, __FILE__, __LINE__)
void run_check_status(const Run *run, txval_status got, txval_status wanted, const char *file,
                      int line);

/* A client that is no regular and has no users but the caller, who gives it back by `users--`. */
Client *take_client(Run *run);
/* Starts the client's next transaction in the model. */
void open_client(Run *run, Client *client, int mode);

/* ---- interleaving_choices.c: arguments, mostly ones that meet each other ---- */

/* From 0 to count - 1. */
int pick(Run *run, int count);
int pick_between(Run *run, int least, int most);
int pick_key(Run *run);
int64_t pick_value(Run *run);
int64_t pick_text(Run *run);
/* Mostly one of the table's. `shape` may be NULL. */
uint32_t pick_column(Run *run, const ModelShape *shape);
/* It has all the columns, and a put takes those of its table. */
ModelRow pick_row(Run *run, int key);
/* Mostly with the values of a row that is there. */
ModelRow pick_likeness(Run *run, txval_table table);
/* Of a table that the client may or may not see. */
ModelRead pick_read(Run *run, const Client *client, txval_table table);
ModelIndex pick_new_index(Run *run, const Client *client, txval_table table);
/* Mostly one of the table's; else one that is gone, another table's, or no index at all. */
txval_index pick_index(Run *run, const Client *client, txval_table table);
txval_mode pick_writing_mode(Run *run);
Client *pick_regular(Run *run);

/* ---- interleaving_steps.c: what to do next ---- */

void take_step(Run *run, Client *client);
/* From the innermost frame: up to `most`, on its own transaction and on others. */
void take_inner_steps(Run *run, int most);

/* ---- interleaving_calls.c: one call each. A bool says that the status was OK. ---- */

void count_call(Run *run, Call call);
/* Brackets a call. Enter gives OK if the transaction is open, and else the status that is due. */
txval_status enter_call(Run *run, Client *client, Call call);
bool leave_call(Run *run, Client *client, txval_status status, txval_status expected);
bool lacks_memory(const Run *run, txval_status status);
/* NULL unless it is open and sees the table. */
const ModelShape *shape_seen(const Run *run, const Client *client, txval_table table);
/* All of them, if it sees no such table. */
ModelColumns columns_seen(const Run *run, const Client *client, txval_table table);
txval_status commit_in_model(Run *run, Client *client);

bool call_begin(Run *run, Client *client, txval_mode mode);
bool call_begin_locked(Run *run, Client *client, const ModelWrite *keys, size_t count);
bool call_commit(Run *run, Client *client);
void call_rollback(Run *run, Client *client);

/* ---- interleaving_texts.c ---- */

/* Checks a row that the store has just given. */
Given receive_row(const Run *run, const Client *client, const txval_row *row, ModelRow wanted);
/* That it is as it was; and so are its handles, while its transaction is open. */
void check_given(const Run *run, const Client *client, const Given *given);
/* The store's value in one of its columns. */
int64_t given_value(const Given *given, size_t column);
/* Before the store ends a row of a cursor or a visitor. */
void note_withdrawal(Client *client, const Given *given);
/* Turns the model's value for a column into the store's. Now and then, unless in a phase, a text
 * gets a Fake, and `*is_valid` is cleared. */
int64_t value_to_store(Run *run, Client *client, size_t column, int64_t value, bool *is_valid);
/* The same for each of a read's predicates. */
bool where_to_store(Run *run, Client *client, const ModelRead *read, txval_predicate *where);
void call_text_of(Run *run, Client *client);
/* So many that the store goes on to share the copies of the rows that the transaction gets. */
void make_long_texts(const Client *client);

/* ---- interleaving_rows.c ---- */

void check_kept_rows(const Run *run, const Client *client);
bool call_get(Run *run, Client *client, txval_table table, int key);
bool call_get_by(Run *run, Client *client, txval_index id, ModelRow like, size_t count);
bool call_insert(Run *run, Client *client, txval_table table, int key, ModelRow row);
bool call_put(Run *run, Client *client, txval_table table, int key, ModelRow row);
/* A put with the very payload of a row that was given, and mostly its very texts, which the store
 * then shares. */
bool call_put_back(Run *run, Client *client, txval_table table, int key, const Given *given);
/* A get, and then that. */
bool call_update(Run *run, Client *client, txval_table table, int key);
bool call_delete(Run *run, Client *client, txval_table table, int key);

/* ---- interleaving_cursors.c ---- */

/* NULL unless it opened. It is followed until MAX_CURSORS others are open. */
Reader *call_open_cursor(Run *run, Client *client, ModelRead read, txval_index id,
                         txval_order order);
/* Mostly one of its own that is open, and else one that has ended; NULL if there is neither. */
Reader *pick_reader(Run *run, const Client *client);
bool call_next(Run *run, Client *client, Reader *reader);
void call_close_cursor(Run *run, Client *client, Reader *reader);

/* ---- interleaving_schema.c ---- */

bool call_create(Run *run, Client *client, int name);
bool call_drop(Run *run, Client *client, txval_table table);
bool call_add_column(Run *run, Client *client, txval_table table, uint32_t column);
bool call_drop_column(Run *run, Client *client, txval_table table, uint32_t column);
bool call_rename(Run *run, Client *client, txval_table table, int name);
void call_find(Run *run, Client *client, int name);
void call_describe(Run *run, Client *client, txval_table table);
void call_list(Run *run, Client *client);
bool call_create_index(Run *run, Client *client, txval_table table, ModelIndex index);
bool call_drop_index(Run *run, Client *client, txval_index id);
void call_find_index(Run *run, Client *client, txval_table table, int name);
void call_list_indexes(Run *run, Client *client, txval_table table);

/* ---- interleaving_shapes.c: changes of a table that mostly succeed ---- */

bool add_some_column(Run *run, Client *client, txval_table table);
bool drop_some_column(Run *run, Client *client, txval_table table);
/* To a free name, or by way of one to that of another table. */
void rename_somehow(Run *run, Client *client, txval_table table);
/* After a change of columns: reads, has another commit a row, and then commits. */
void commit_beside_rival(Run *run, Client *client, txval_table table);

/* ---- interleaving_frames.c: nesting, and longjmp ---- */

Frame *push_frame(Run *run, Origin origin, Client *client);
void pop_frame(Run *run);
/* Makes the call of the innermost frame. False if a longjmp ended it: the frame is then popped, and
 * each transaction that was left has been rolled back. */
bool call_in_frame(Run *run, void (*call)(void *context), void *context);
/* Leaves one or more frames, unless the innermost may not be left. */
void jump(Run *run);
/* Tells the frames that the client has committed a write. */
void note_write_in_frames(Run *run, const Client *client);
/* NO_KEY stands for the whole table. */
bool visitors_allow_write(const Run *run, const Client *client, txval_table table, int key);
/* Whether a txval_transact may or may not have priority now: it is about to take it, or the
 * transaction that had it has ended. Nothing may then be committed or locked. */
bool is_priority_in_doubt(const Run *run);

/* ---- interleaving_selects.c ---- */

typedef enum {
    VISITOR_LOOKS,
    VISITOR_MEDDLES, /* takes steps */
    VISITOR_TIDIES,  /* runs upkeep around a get, while the select has rows in hand */
} Manner;

typedef struct {
    ModelRead read;
    txval_order order;
    int limit; /* or 0 */
    Manner manner;
} Selection;

Selection pick_selection(Run *run, const Client *client, txval_table table);
bool call_select(Run *run, Client *client, Selection selection);
void call_summarize(Run *run, Client *client, ModelRead read, uint32_t column);

/* ---- interleaving_transacts.c ---- */

void call_transact(Run *run);

/* ---- interleaving_upkeep.c: actions, and calls on the database ---- */

void call_defer(Run *run, Client *client);
void commit_deferrals(Run *run, const Client *client);
/* That none has run early or twice; and with `is_prompt`, that all that are due have run. */
void check_deferrals(const Run *run, bool is_prompt);
/* Between steps: as prompt as the store has to be. */
void check_upkeep(Run *run);
bool call_maintain(Run *run);
void call_compact(Run *run);
/* One of those two. */
void call_upkeep(Run *run);
txval_stats call_stats(Run *run);
void call_checkpoint(Run *run);
/* Only if it must be BUSY. */
void call_close(Run *run);

/* ---- interleaving_paths.c: before a call, which of the store's rarer paths it will take ---- */

/* They find nothing where the store has threads of its own. */
void count_get_path(Run *run, const Client *client, txval_table table, int key);
void count_commit_path(Run *run, const Client *client);
bool is_dormant(const Run *run, txval_table table, int key);
bool is_cold(const Run *run, txval_table table, int key);
bool are_in_two_blocks(const Run *run, txval_table table, int64_t key, int64_t other_key);
/* Between the row that the scan last gave and the one before. */
bool has_crossed_blocks(const Run *run, const ModelScan *scan);
bool has_dormant_entry(const Run *run, txval_index id, int64_t value);
bool is_archived(const Run *run, const Client *client, txval_table table, int key);
LogState table_log_state(const Run *run, const Client *client, txval_table table);

/* ---- phases; see interleaving_scene.h ---- */

/* These two do nothing inside a phase, or beside priority. */
void run_phase(Run *run);
void change_many_rows(Run *run);

#endif
