/* ReadCheck: did any commit since a transaction began change a row that it got, or one whose old or
 * new values match one of its selects?
 *
 * A few gets are checked by their records' stamps, and a few changes are tested straight from the
 * undo log. Beyond that the check goes in *rounds*, outside the critical section: each gathers the
 * changes that have arrived, and tests them by table (table_check.h). Rounds get shorter, and the
 * last is inside. If memory runs out, all that is left is done the first way.
 *
 * For the transaction's thread. O(reads + changes), besides the validator's work. */
#ifndef TXVAL_STORE_TRANSACTIONS_READ_CHECK_H
#define TXVAL_STORE_TRANSACTIONS_READ_CHECK_H

#include "store/transactions/table_check.h"

typedef enum { CHECK_DIRECT, CHECK_IN_ROUNDS, CHECK_WITHOUT_MEMORY } CheckMethod;

typedef struct {
    Txn *txn;
    CheckMethod method;
    Stamp checked;  /* the commits up to this are harmless to its selects */
    Stamp gathered; /* the rest are for rounds */
    KeyMap by_table;
    KeyMap gets; /* if there are many */
    TableCheck *tables;
    TableCheck *due;
    uint64_t searched; /* changes, of any table */
    uint32_t rounds;
    uint64_t last_tests; /* this and the next are of the last round */
    uint64_t last_ns;
} ReadCheck;

/* An arena that is this full may hold more gets than the critical section has time for. */
enum { MANY_GETS_BYTES = 1 << 20 };

/* If not, check_gets is all there is to do. */
static inline bool needs_read_check(const Txn *txn) {
    return txn->selects || (txn->arena.bytes > MANY_GETS_BYTES && txn_checks_reads(txn));
}

/* All of these return OK or CONFLICT. */
txval_status check_gets(Txn *txn);

/* Outside the critical section. */
txval_status read_check_catch_up(ReadCheck *check);
/* Inside it. Sets `*is_done`, unless too much has arrived meanwhile and it must catch up again. */
txval_status read_check_finish(ReadCheck *check, bool *is_done);

static inline ReadCheck read_check_start(Txn *txn) {
    return (ReadCheck){.txn = txn, .checked = txn->began};
}

/* Outside the critical section. */
void read_check_free(ReadCheck *check);

#endif
