#include "store/transactions/thawing.h"

#include "store/transactions/database.h"

static void free_block(Action *action, void *runner) {
    const Txn *const txn = runner;
    ColdBlock *const block = CONTAINER_OF(action, ColdBlock, removal);
    btree_free_retired(&txn->db->cold_space.heap.pages, block->retired);
    cold_block_free(&txn->db->cold_space, block);
}

void reclaim_block_later(Txn *txn, ColdBlock *block) {
    txn_defer_upkeep(txn, &block->removal, free_block);
}
