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
    PRIORITY_ATTEMPT = 6, /* the first of a txval_transact to have it */
    NO_KEY = -1,
};

typedef struct Run Run;

/* One transaction after another, in both the store and the model. */
typedef struct {
    txval_txn handle;
    ModelTxn txn;
    uint32_t users; /* the calls, frames and phases that need it not to begin again */
    bool is_action;
    size_t gets;
    txval_row got[KEPT_ROWS];
    ModelRow expected[KEPT_ROWS];
} Client;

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
    txval_db *db;
    Model model;
    Client clients[MAX_CLIENTS];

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

/* ---- interleaving_steps.c: what to do next ---- */

/* From 0 to count - 1. */
int pick(Run *run, int count);
int pick_between(Run *run, int least, int most);
int pick_key(Run *run);
int64_t pick_value(Run *run);
ModelRow pick_row(Run *run, int key);
txval_mode pick_writing_mode(Run *run);
Client *pick_regular(Run *run);
void take_step(Run *run, Client *client);
/* From the innermost frame: up to `most`, on its own transaction and on others. */
void take_inner_steps(Run *run, int most);

/* ---- interleaving_calls.c: one call each. A bool says that the status was OK. ---- */

void count_call(Run *run, Call call);
/* Brackets a call. Enter gives OK if the transaction is open, and else the status that is due. */
txval_status enter_call(Run *run, Client *client, Call call);
bool leave_call(Run *run, Client *client, txval_status status, txval_status expected);
bool lacks_memory(const Run *run, txval_status status);
void check_kept_rows(const Run *run, const Client *client);
txval_status commit_in_model(Run *run, Client *client);

bool call_begin(Run *run, Client *client, txval_mode mode);
bool call_begin_locked(Run *run, Client *client, const ModelWrite *keys, size_t count);
bool call_commit(Run *run, Client *client);
void call_rollback(Run *run, Client *client);
bool call_get(Run *run, Client *client, txval_table table, int key);
bool call_insert(Run *run, Client *client, txval_table table, int key, ModelRow row);
bool call_put(Run *run, Client *client, txval_table table, int key, ModelRow row);
/* A get, and a put with the very payload that it returned, which the store then shares. */
bool call_update(Run *run, Client *client, txval_table table, int key);
bool call_delete(Run *run, Client *client, txval_table table, int key);
bool call_create(Run *run, Client *client, int name);
bool call_drop(Run *run, Client *client, txval_table table);
void call_find(Run *run, Client *client, int name);
void call_describe(Run *run, Client *client, txval_table table);
void call_list(Run *run, Client *client);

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

Selection pick_selection(Run *run, txval_table table);
bool call_select(Run *run, Client *client, Selection selection);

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
txval_stats call_stats(Run *run);
void call_checkpoint(Run *run);
/* Only if it must be BUSY. */
void call_close(Run *run);

/* ---- interleaving_paths.c: before a call, which of the store's rarer paths it will take ---- */

/* All four find nothing where the store has threads of its own. */
void count_get_path(Run *run, const Client *client, txval_table table, int key);
void count_commit_path(Run *run, const Client *client);
bool is_dormant(const Run *run, txval_table table, int key);
LogState table_log_state(const Run *run, const Client *client, txval_table table);

/* ---- phases; see interleaving_scene.h ---- */

/* These two do nothing inside a phase, or beside priority. */
void run_phase(Run *run);
void change_many_rows(Run *run);

#endif
