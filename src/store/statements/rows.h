/* Gets, puts, inserts and deletes, as txval.h describes them, once their arguments have been
 * checked. They are inline, which saves a small transaction a twentieth of its instructions. For
 * the transaction's thread, inside a call. O(log rows + width). */
#ifndef TXVAL_STORE_STATEMENTS_ROWS_H
#define TXVAL_STORE_STATEMENTS_ROWS_H

#include "store/statements/full_write.h"
#include "store/tables/table_rows.h"
#include "store/transactions/call.h"
#include "store/transactions/select.h"
#include "store/transactions/texts.h"
#include "store/transactions/write_set.h"

/* Each get copies its row. Once a transaction has this much, a row that it gets again shares the
 * earlier copy, so that its memory follows the rows that it has read and not its calls. */
enum { SHARE_COPIES_FROM_BYTES = 1 << 20 };

static inline txval_status not_found(const Table *table, int64_t key) {
    return report_key(TXVAL_NOT_FOUND, table->name, key, "no such row");
}

static inline txval_row row_of(Image image) {
    return (txval_row){image.values, image.width, payload_data(image.payload),
                       payload_size(image.payload)};
}

/* What a transaction sees of one key. */
typedef struct {
    Image image;
    Record *record; /* if it found the row there */
    bool is_own;    /* it is the transaction's own write, and so is no read */
} Sight;

static ALWAYS_INLINE txval_status look_at_key(Txn *txn, Table *table, Sight *sight) {
    const int64_t key = sight->image.values[0];
    Write *const write = write_set_find(txn, table, key);
    if (write && write->kind != WRITE_NOTHING) {
        sight->is_own = true;
        if (write->kind == WRITE_DELETE) return not_found(table, key);
        image_fill(&sight->image, write->table->layout, write_row_of(write));
        return write_lend(txn, write) ? TXVAL_OK : report_no_memory();
    }
    if (!write && txn->mode == MODE_LOCKED) return refuse_unlocked(table, key);
    RowRef ref = write ? write->record : table_find(table, key);
    if (!ref || !ref_read(ref, txn->snapshot, &txn->db->archive, &sight->image))
        return not_found(table, key);
    sight->record = ref_record(ref);
    return TXVAL_OK;
}

static inline Read *allocate_read(Txn *txn, const Table *table) {
    return arena_alloc(&txn->arena, sizeof(Read) + table->width * sizeof(int64_t));
}

static ALWAYS_INLINE void add_read(Txn *txn, Read *read, Table *table, const Sight *sight) {
    if (sight->is_own || !txn_is_pinned(txn)) return;
    read->next = txn->reads;
    read->table = table;
    read->record = sight->record;
    txn->reads = read;
}

/* For get_image, once the transaction has many copies. */
txval_status get_shared_copy(Txn *txn, Table *table, int64_t key, Image *image);

static ALWAYS_INLINE txval_status get_image(Txn *txn, Table *table, int64_t key, Image *image) {
    if (txn->arena.bytes > SHARE_COPIES_FROM_BYTES) return get_shared_copy(txn, table, key, image);
    Read *const read = allocate_read(txn, table);
    if (!read) return report_no_memory();
    read->values[0] = key;
    Sight sight = {.image = table_image(table, read->values)};
    const txval_status status = look_at_key(txn, table, &sight);
    if (status == TXVAL_OK || status == TXVAL_NOT_FOUND) add_read(txn, read, table, &sight);
    *image = sight.image;
    return status != TXVAL_OK || texts_show(txn, table, sight.image) ? status : report_no_memory();
}

static ALWAYS_INLINE txval_status txn_get(Txn *txn, Table *table, int64_t key, txval_row *row) {
    Image image = {0};
    const txval_status status = get_image(txn, table, key, &image);
    if (status == TXVAL_OK) *row = row_of(image);
    return status;
}

static ALWAYS_INLINE txval_status check_may_write_key(const Txn *txn, const Table *table,
                                                      int64_t key) {
    for (const Visit *visit = txn->callbacks.visits; visit; visit = visit->outer)
        if (visit->table == table->id && visit->key != key)
            return report_key(TXVAL_INVALID, table->name, key,
                              "in the table that it visits, a visitor may write only its own row");
    return txn_check_may_write(txn);
}

/* A get whose row is not wanted. */
static ALWAYS_INLINE txval_status read_presence(Txn *txn, Table *table, int64_t key) {
    /* A get of its own write would read nothing, and would make the payload outlast the row. */
    const Write *const own = write_set_find(txn, table, key);
    return own && own->kind == WRITE_PUT ? TXVAL_OK : get_image(txn, table, key, &(Image){0});
}

/* Whether a write has no text, no index and no open cursor to see to. If not, see full_write.h. */
static ALWAYS_INLINE bool is_plain_write(const Txn *txn, const Table *table) {
    return !table->text_count && !table_newest_indexes(table->data) && !txn->extras.cursors &&
           !txn->extras.has_changed_indexes;
}

/* A delete if `row` is NULL. */
static ALWAYS_INLINE txval_status write_plain_row(Txn *txn, Table *table, int64_t key,
                                                  const txval_row *row) {
    Write *write = write_set_find(txn, table, key);
    if (!write) {
        if (txn->mode == MODE_LOCKED) return refuse_unlocked(table, key);
        const txval_status status = write_set_add(txn, table, key, &write);
        if (status != TXVAL_OK) return status;
    }
    return (write->table == table || write_reshape(txn, write, table)) &&
                   write_set_fill(txn, write, row)
               ? TXVAL_OK
               : report_no_memory();
}

/* For txn_put. */
txval_status put_in_full(Txn *txn, Table *table, const txval_row *row);

static ALWAYS_INLINE txval_status txn_put(Txn *txn, Table *table, const txval_row *row) {
    const txval_status status = check_may_write_key(txn, table, row->values[0]);
    if (status != TXVAL_OK) return status;
    return is_plain_write(txn, table) ? write_plain_row(txn, table, row->values[0], row)
                                      : put_in_full(txn, table, row);
}

txval_status txn_insert(Txn *txn, Table *table, const txval_row *row);

static ALWAYS_INLINE txval_status txn_delete(Txn *txn, Table *table, int64_t key) {
    txval_status status = check_may_write_key(txn, table, key);
    if (status != TXVAL_OK) return status;
    status = read_presence(txn, table, key);
    if (status != TXVAL_OK) return status;
    return is_plain_write(txn, table) ? write_plain_row(txn, table, key, NULL)
                                      : write_in_full(txn, table, key, NULL);
}

#endif
