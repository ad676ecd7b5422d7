#include "store/transactions/rows.h"

txval_status get_shared_copy(Txn *txn, Table *table, int64_t key, Image *image) {
    const size_t bytes = table->width * sizeof(int64_t);
    int64_t values[TXVAL_MAX_COLUMNS];
    memset(values, 0, bytes);
    values[0] = key;
    Sight sight = {.image = {values, table->width, 0}};
    const txval_status status = look_at_key(txn, table, &sight);
    if (status != TXVAL_OK && status != TXVAL_NOT_FOUND) return status;
    KeyMap *const copies = &txn_extras(txn)->copies;
    Read *read = key_map_find(copies, table, key);
    if (!read || memcmp(read->values, values, bytes) != 0) {
        read = allocate_read(txn, table);
        if (!read || !key_map_reserve(copies, &txn->db->pages, copies->count + 1))
            return report_no_memory();
        memcpy(read->values, values, bytes);
        key_map_set(copies, table, key, read);
        add_read(txn, read, table, &sight);
    }
    *image = (Image){read->values, table->width, sight.image.payload};
    return status;
}
