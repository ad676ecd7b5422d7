#include "store/statements/full_write.h"

#include "store/transactions/entries.h"
#include "store/transactions/index_build.h"
#include "store/transactions/locking.h"
#include "store/transactions/texts.h"
#include "store/transactions/unique.h"

txval_status draft_start(Draft *draft, Txn *txn, const Table *table, const txval_row *row) {
    draft->given = row;
    draft->row = (Row){row->values, 0};
    draft->owns_payload = draft->is_new = false;
    if (!table->text_count) return TXVAL_OK;
    Image image = table_image(table, draft->values);
    const txval_status status = texts_store(txn, table, row, &image, &draft->owns_payload);
    draft->row = image_row(image);
    return status;
}

/* The bits of the indexes in which two rows have the same values. */
static uint64_t agreeing(const IndexSet *set, Row a, Row b) {
    uint64_t bits = 0;
    for (uint32_t i = 0; i < set->count; i++)
        if (index_rows_agree(&set->indexes[i], a, b)) bits |= set->indexes[i].bit;
    return bits;
}

/* The same, with the committed row of the transaction's snapshot. */
static uint64_t agreeing_with_committed(Txn *txn, const Table *table, const IndexSet *set,
                                        const Write *write, Row row) {
    const int64_t key = row.values[0];
    RowRef ref = write ? record_if_current(write->record) : recently_read(txn, table, key);
    if (!ref) ref = table_find(table, key);
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = table_image(table, values);
    values[0] = key;
    return ref && ref_read(ref, txn->snapshot, &txn->db->archive, &image)
               ? agreeing(set, image_row(image), row)
               : 0;
}

/* Of those, the ones whose run it can carry on. If the row has been replaced since, its entries may
 * be dormant by the transaction's next snapshot; and a private index does not count runs yet. */
static uint64_t carried_on(const Txn *txn, const IndexSet *set, const Write *write, uint64_t bits) {
    if (stamp_of(record_state(write->record)) > txn->snapshot) return 0;
    for (uint32_t i = 0; bits && txn->extras.has_changed_indexes && i < set->count; i++)
        if (index_is_private(&set->indexes[i])) bits &= ~set->indexes[i].bit;
    return bits;
}

static bool fill(Txn *txn, Write *write, Draft *draft) {
    if (!draft || !write->table->text_count)
        return write_set_fill(txn, write, draft ? draft->given : NULL);
    const bool is_given = draft->owns_payload;
    draft->owns_payload = false;
    return write_set_fill_stored(txn, write, draft->row, is_given);
}

/* As unique_test. Sets the bits of the indexes in which it agrees with the committed row. */
static txval_status test_draft(Txn *txn, Table *table, const IndexSet *set, const Write *write,
                               const Draft *draft, uint64_t *unchanged) {
    if (!draft->is_new) *unchanged = agreeing_with_committed(txn, table, set, write, draft->row);
    /* Its misses then overlap each other, or those of thawing the row. */
    if (count_bits(set->bits & ~*unchanged) > 1 || table_cold_rows(table->data))
        index_set_prefetch(set, &txn->scratch, draft->row, ~*unchanged);
    const WriteKind kind = write ? write->kind : WRITE_NOTHING;
    const uint64_t kept = kind == WRITE_NOTHING ? *unchanged
                          : kind == WRITE_PUT   ? agreeing(set, write_row_of(write), draft->row)
                                                : 0;
    return unique_test(txn, table, set, draft->row, kept);
}

txval_status write_in_full(Txn *txn, Table *table, int64_t key, Draft *draft) {
    Write *write = write_set_find(txn, table, key);
    if (!write && txn->mode == MODE_LOCKED) return refuse_unlocked(table, key);
    if (write && write->table != table && !write_reshape(txn, write, table))
        return report_no_memory();
    const IndexSet *set = NULL;
    txval_status status = indexes_for_use(txn, table, &set);
    if (status != TXVAL_OK) return status;
    uint64_t unchanged = 0;
    if (draft && index_count(set)) status = test_draft(txn, table, set, write, draft, &unchanged);
    if (status == TXVAL_OK && !write) status = write_set_add(txn, table, key, &write);
    if (status != TXVAL_OK) return status;
    return (!txn->extras.cursors || write_keep_for_cursors(txn, write)) &&
                   fill(txn, write, draft) &&
                   (!set ||
                    entries_replace(txn, write, set, carried_on(txn, set, write, unchanged)))
               ? TXVAL_OK
               : report_no_memory();
}
