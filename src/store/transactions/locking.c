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

static txval_status take_keys(Txn *txn) {
    Stamp newest = 0;
    if (priority_latch(txn, &newest) != TXVAL_OK) return TXVAL_CONFLICT;
    txn->snapshot = commit_clock_snapshot(&txn->db->clock);
    txn->last_table = NULL;
    txval_status status = priority_check_reservations(txn);
    for (Write *write = txn->writes; write && status == TXVAL_OK; write = write->next)
        status = table_dropped(write->table) == NEVER
                     ? write_claim(txn, write)
                     : report(TXVAL_INVALID, "table %s has been dropped", write->table->name);
    for (Write *write = txn->writes; write && status == TXVAL_OK; write = write->next) {
        write->flags = RECORD_HELD | RECORD_LOCKED;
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
        atomic_store_explicit(&self->locker, thread_id(), memory_order_relaxed);
        *txn = txn_handle(self);
        return TXVAL_OK;
    }
    txn_finish(self, status);
    return status;
}
