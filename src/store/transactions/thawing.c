#include "store/transactions/thawing.h"

#include "store/transactions/database.h"

static void free_block(Action *action, void *runner) {
    const Txn *const txn = runner;
    ColdBlock *const block = CONTAINER_OF(action, ColdBlock, removal);
    btree_free_retired(&txn->db->cold_space.heap.pages, block->retired);
    cold_block_free(&txn->db->cold_space, block);
}

/* The row should freeze again even if it is never written. */
void txn_note_thaw(Txn *txn, ColdBlock *emptied) {
    txn_tally(txn, TALLY_COLD_ROWS, -1);
    if (emptied) txn_defer_upkeep(txn, &emptied->removal, free_block);
    if (!atomic_load_explicit(&txn->db->cooling.has_changes, memory_order_relaxed))
        cooling_note_changes(txn->db, 0);
}
