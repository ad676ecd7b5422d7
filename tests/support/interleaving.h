/* Random interleavings of transactions in all modes, on one thread, run on the store and on the
 * model. Any call may come from inside a visitor, a body or an action, and the first two may be
 * left by longjmp. It aborts, with the step, at the first result that differs. It also checks that
 * returned rows stay as they were, that deferred actions run exactly when they are due, and that in
 * the end the store holds nothing but its rows and their entries. The model knows no index but as
 * an order or a constraint, so agreeing with it shows that the others change no result. */
#ifndef TXVAL_TESTS_SUPPORT_INTERLEAVING_H
#define TXVAL_TESTS_SUPPORT_INTERLEAVING_H

#include "base/bytes.h"
#include "store_insides.h"
#include "store_model.h"

/* Long runs of calls that chance would not make, beside old transactions. */
typedef enum {
    PHASE_HOT_ROW,     /* one row gets hundreds of versions */
    PHASE_LONG_CHAINS, /* a few get so many thousands that they have shortcuts */
    PHASE_DELETED_RUN, /* neighbouring keys are deleted, scanned over, and put again */
    PHASE_CROWD,       /* many readers, at different snapshots */
    PHASE_LONG_CHECKS, /* commits with hundreds of selects, after thousands of changes */
    PHASE_ONE_NAME,    /* is created and dropped again and again */
    PHASE_MOVED_RUN,   /* neighbouring entries of an index go stale under cursors, and come back */
    PHASE_BUILD,       /* an index is built beside thousands of changes */
    PHASE_NEAR_MISSES, /* of tests of texts and of partial reads, by thousands of changes */
    PHASE_RESHAPING,   /* a full table changes its columns again and again */
    PHASE_COUNT,
} Phase;

/* Sets of them. Long chains take as long as ten of the others. */
enum { ALL_PHASES = (1 << PHASE_COUNT) - 1, QUICK_PHASES = ALL_PHASES - (1 << PHASE_LONG_CHAINS) };

typedef struct {
    uint64_t seed;
    Bytes choices; /* if there are any, they are used in place of random ones, until they run out */
    uint32_t steps;
    uint32_t phases;      /* about this many of the steps are a Phase, and no more */
    uint32_t phase_kinds; /* a bit for each that they may be */
    uint32_t maintenance_threads;
    const char *directory; /* NULL, or one that has no database yet */
    const char *record_path;
    bool may_lack_memory; /* NO_MEMORY is then accepted from any call */
    bool is_small;        /* no step makes thousands of changes, unless it is a phase */
    bool is_plain;        /* no table gets texts, or indexes but from a phase about those */
} Interleaving;

/* Where a call is made from. */
typedef enum { FROM_TOP, FROM_VISITOR, FROM_BODY, FROM_ACTION, ORIGIN_COUNT } Origin;

typedef enum {
    CALL_GET,
    CALL_PUT,
    CALL_INSERT,
    CALL_DELETE,
    CALL_SELECT,
    CALL_SUMMARIZE,
    CALL_CREATE,
    CALL_DROP,
    CALL_ADD_COLUMN,
    CALL_DROP_COLUMN,
    CALL_RENAME,
    CALL_FIND,
    CALL_DESCRIBE,
    CALL_LIST,
    CALL_TEXT_OF,
    CALL_CREATE_INDEX,
    CALL_DROP_INDEX,
    CALL_FIND_INDEX,
    CALL_LIST_INDEXES,
    CALL_GET_BY,
    CALL_OPEN_CURSOR,
    CALL_NEXT,
    CALL_CLOSE_CURSOR,
    CALL_DEFER,
    CALL_COMMIT,
    CALL_ROLLBACK,
    CALL_BEGIN, /* from here on, they take no transaction */
    CALL_BEGIN_LOCKED,
    CALL_TRANSACT,
    CALL_MAINTAIN,
    CALL_COMPACT,
    CALL_STATS,
    CALL_CHECKPOINT,
    CALL_CLOSE,
    CALL_COUNT,
} Call;

/* Other things that a test wants to have happened. */
typedef enum {
    MIX_ACTION,
    MIX_CHAINED_ACTION,
    MIX_JUMP_FROM_VISITOR,
    MIX_JUMP_FROM_BODY,
    MIX_JUMP_FROM_SEVERAL,
    MIX_JUMP_WITH_PRIORITY,
    MIX_JUMP_AFTER_ENDING,
    MIX_JUMP_WITHIN_TRANSACTION, /* to a visitor or body of the same */
    MIX_VISITOR_ENDED_IT,
    MIX_BODY_ENDED_IT,
    MIX_BODY_HID_CONFLICT,
    MIX_PRIORITY,
    MIX_INNER_REFUSED_KEY,
    MIX_INNER_REFUSED_NAME,
    MIX_OUTER_REFUSED,
    MIX_ROW_PUT_BACK,     /* with the handles that came in it */
    MIX_HANDLE_PASSED_ON, /* from a row, to any call */
    MIX_COPY_OF_TEXTS_SHARED,
    MIX_DUPLICATES_FOUND,
    MIX_CURSOR_OUTLIVED_ROW, /* it gave one that its transaction had since written */
    MIX_CURSOR_OUTLIVED_INDEX,
    MIX_CURSOR_OUTLIVED_TABLE,
    MIX_CURSOR_OUTLIVED_COLUMNS,
    MIX_OLD_ROW_PUT_BACK, /* in other columns than it came with */
    MIX_OLD_COLUMNS_READ, /* by a get, after another had changed them */
    MIX_NAMES_SWAPPED,
    MIX_CHANGE_PASSED_OTHERS_ROWS, /* a change of columns, which had reads in the new ones */
    MIX_CHANGE_FAILED_ON_OTHERS_ROWS,
    MIX_SUM_OVERFLOWED,
    MIX_ROWS_FROZEN,
    MIX_ROWS_FROZEN_UNDER_VISITOR,
    MIX_CURSOR_GAVE_COLD_ROW,
    MIX_BLOCK_SPLIT,
    MIX_BLOCKS_MERGED,
    MIX_SELECT_CROSSED_BLOCKS, /* from one row to the next */
    MIX_CURSOR_CROSSED_BLOCKS,
    MIX_SUMMARY_CROSSED_BLOCKS, /* from its least key to its greatest */
    MIX_NESTED_PHASE,           /* from here on, they need phases */
    MIX_LONG_DORMANT_RUN,
    MIX_DORMANT_AGAIN_AT_COMMIT, /* of a put that held nothing */
    MIX_MANY_GETS_PASSED,
    MIX_MANY_GETS_FAILED,
    MIX_DORMANT_ENTRIES,
    MIX_ARCHIVED_ENTRY, /* a cursor got a row from the archive through one */
    MIX_LONG_BUILD_PASSED,
    MIX_LONG_BUILD_BROKEN,
    MIX_COUNT,
} Mix;

/* What is passed for a text, and is no handle. */
typedef enum {
    FAKE_ZERO,
    FAKE_NUMBER,
    FAKE_TOO_LONG,
    FAKE_FOREIGN,   /* of another transaction, which is open */
    FAKE_ENDED,     /* of one that has ended */
    FAKE_WITHDRAWN, /* from the last row but one of a cursor or a visitor */
    FAKE_COUNT,
} Fake;

/* How the store tests the changes that a commit has missed. */
typedef enum { CHECKED_DIRECTLY, CHECKED_IN_LOG, CHECKED_BY_INDEX, CHECK_WAY_COUNT } CheckWay;

/* What a run reached. Calls on transactions that had ended count only among the statuses. */
typedef struct {
    uint64_t statuses[TXVAL_CORRUPT + 1];
    uint64_t calls[ORIGIN_COUNT][CALL_COUNT];     /* but for the next */
    uint64_t own_calls[ORIGIN_COUNT][CALL_BEGIN]; /* on the transaction of that callback */
    uint64_t mode_calls[MODEL_MODES][CALL_BEGIN];
    uint64_t old_txns[PHASE_COUNT][MODEL_MODES]; /* that were used after a whole phase */
    uint64_t gets[ROW_PLACE_COUNT][MODEL_MODES];
    uint64_t revivals[MODEL_MODES];           /* puts and locks of dormant keys */
    uint64_t thaws[MODEL_MODES];              /* writes and locks of cold rows */
    uint64_t reshapes[MODEL_MODES];           /* calls that changed columns or a name */
    uint64_t long_checks[2][LOG_STATE_COUNT]; /* that failed, and that passed */
    uint64_t near_misses[2][CHECK_WAY_COUNT]; /* the same */
    uint64_t shortages[CALL_COUNT];           /* the calls that gave NO_MEMORY */
    uint64_t fakes[FAKE_COUNT];
    uint64_t unique_refusals[MODEL_MODES]; /* puts that gave EXISTS */
    uint64_t entry_revivals[MODEL_MODES];  /* puts of values whose entries were dormant */
    uint64_t conflicts[RULE_COUNT];
    uint64_t mixes[MIX_COUNT];
    txval_stats stats;
    uint64_t rows_logged; /* by checks that used table logs */
} Reached;

/* Adds to `*reached`. One at a time. */
void interleave(Interleaving interleaving, Reached *reached);

#endif
