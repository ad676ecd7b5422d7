#include "store/transactions/locking.h"

#include "store/transactions/call.h"
#include "store/transactions/write_set.h"

static txval_status find_keys(Txn *txn, const txval_key *keys, size_t count) {
    txval_status status = TXVAL_OK;
    for (size_t i = 0; i < count && status == TXVAL_OK; i++) {
        Table *const table = txn_table(txn, keys[i].table);
        if (!table) return TXVAL_INVALID;
        if (!write_set_find(txn, table, keys[i].key))
            status = write_set_add(txn, table, keys[i].key, &(Write *){NULL});
    }
    return status;
}

/* Its table may have changed its shape since it was found. */
static txval_status take_key(Txn *txn, Write *write) {
    if (table_dropped(write->table) == NEVER) return write_claim(txn, write);
    Table *const table = write->table->data->is_dropped ? NULL : txn_table(txn, write->table->id);
    if (!table) return report(TXVAL_INVALID, "table %s has been dropped", write->table->name);
    return write_reshape(txn, write, table) ? write_claim(txn, write) : report_no_memory();
}

static txval_status take_keys(Txn *txn) {
    Stamp newest = 0;
    if (priority_latch(txn, &newest) != TXVAL_OK) return TXVAL_CONFLICT;
    txn->snapshot = commit_clock_snapshot(&txn->db->clock);
    txn->last_table = NULL;
    txval_status status = priority_check_reservations(txn);
    for (Write *write = txn->writes; write && status == TXVAL_OK; write = write->next)
        status = take_key(txn, write);
    for (Write *write = txn->writes; write && status == TXVAL_OK; write = write->next) {
        write->flags = RECORD_HELD | RECORD_LOCKED;
        write->seen = txn->snapshot;
        record_change_flags(write->record, RECORD_CLAIMED, write->flags);
    }
    write_set_unclaim(txn);
    commit_clock_unlatch(&txn->db->clock, newest);
    return status;
}

txval_status txn_begin_locked(txval_db *db, const txval_key *keys, size_t count, txval_txn *txn) {
    Txn *const self = txn_acquire(db);
    if (!self) return report_no_memory();
    txn_open(self, MODE_LOCKED);
    txval_status status = find_keys(self, keys, count);
    if (status == TXVAL_OK) status = take_keys(self);
    if (status == TXVAL_OK) {
        atomic_store_explicit(&self->locker, thread_id(), memory_order_release);
        *txn = txn_handle(self);
        return TXVAL_OK;
    }
    txn_finish(self, status);
    return status;
}

/* In the place of a locker that is looking at its keys, and may have handed it on meanwhile. No
 * thread has this id. */
enum { BEING_SEARCHED = 1 };

void locking_take_over(Txn *txn) {
    for (uint32_t tries = 0;; back_off(&tries)) {
        uintptr_t locker = atomic_load(&txn->locker);
        if (locker != BEING_SEARCHED &&
            atomic_compare_exchange_weak(&txn->locker, &locker, thread_id()))
            return;
    }
}

typedef struct {
    txval_table table;
    int64_t key;
    OwnLocks found;
} LockSearch;

static void search_locks(void *context, Seat *seat) {
    LockSearch *const search = context;
    Txn *const txn = (Txn *)seat;
    uintptr_t locker = thread_id();
    if (search->found == LOCKS_THE_KEY || atomic_load(&txn->locker) != locker ||
        !atomic_compare_exchange_strong(&txn->locker, &locker, BEING_SEARCHED))
        return;
    search->found =
        write_set_search(txn, search->table, search->key) ? LOCKS_THE_KEY : LOCKS_OTHER_KEYS;
    atomic_store(&txn->locker, locker);
}

OwnLocks locking_own_locks(txval_db *db, txval_table table, int64_t key) {
    LockSearch search = {table, key, LOCKS_NOTHING};
    registry_visit(&db->registry, search_locks, &search);
    return search.found;
}
