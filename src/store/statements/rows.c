#include "store/statements/rows.h"

txval_status get_shared_copy(Txn *txn, Table *table, int64_t key, Image *image) {
    const size_t bytes = table->width * sizeof(int64_t);
    int64_t values[TXVAL_MAX_COLUMNS];
    memset(values, 0, bytes);
    values[0] = key;
    Sight sight = {.image = table_image(table, values)};
    const txval_status status = look_at_key(txn, table, &sight);
    if (status != TXVAL_OK && status != TXVAL_NOT_FOUND) return status;
    KeyMap *const copies = &txn_extras(txn)->copies;
    Read *read = key_map_find(copies, table->id, key);
    const bool has_texts = status == TXVAL_OK && table->text_count;
    if (!read || read->table != table ||
        !(has_texts ? texts_are_shown(txn, table, read->values, image_row(sight.image))
                    : memcmp(read->values, values, bytes) == 0)) {
        read = allocate_read(txn, table);
        if (!read || !key_map_reserve(copies, &txn->db->pages, copies->count + 1) ||
            (has_texts && !texts_show(txn, table, sight.image)))
            return report_no_memory();
        memcpy(read->values, values, bytes);
        read->table = table;
        key_map_set(copies, table->id, key, read);
        add_read(txn, read, table, &sight);
    }
    *image = (Image){read->values, table->width, sight.image.payload, table->layout};
    return status;
}

txval_status put_in_full(Txn *txn, Table *table, const txval_row *row) {
    Draft draft;
    txval_status status = draft_start(&draft, txn, table, row);
    if (status == TXVAL_OK) status = write_in_full(txn, table, row->values[0], &draft);
    draft_end(&draft, txn);
    return status;
}

static txval_status insert(Txn *txn, Table *table, int64_t key, Draft *draft) {
    txval_status status = read_presence(txn, table, key);
    if (status == TXVAL_OK)
        return report_key(TXVAL_EXISTS, table->name, key, "it has a row already");
    if (status != TXVAL_NOT_FOUND) return status;
    const bool was_written = write_set_find(txn, table, key) != NULL;
    draft->is_new = !was_written;
    status = is_plain_write(txn, table) ? write_plain_row(txn, table, key, draft->given)
                                        : write_in_full(txn, table, key, draft);
    if (status != TXVAL_OK || was_written || txn->mode != MODE_READ_COMMITTED) return status;
    /* This mode has no check that would find a row that was committed between the get and the hold.
     */
    if (record_state(txn->last_write->record) & RECORD_ABSENT) return TXVAL_OK;
    return txn_conflict(txn, TALLY_HELD, table, key, "inserted by another transaction meanwhile");
}

txval_status txn_insert(Txn *txn, Table *table, const txval_row *row) {
    txval_status status = check_may_write_key(txn, table, row->values[0]);
    if (status != TXVAL_OK) return status;
    table_prefetch_cold(table, row->values[0], &txn->finger);
    Draft draft;
    status = draft_start(&draft, txn, table, row);
    if (status == TXVAL_OK) status = insert(txn, table, row->values[0], &draft);
    draft_end(&draft, txn);
    return status;
}
