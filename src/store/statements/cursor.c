#include "store/statements/cursor.h"

#include "store/statements/access.h"
#include "store/statements/rows.h"
#include "store/transactions/entries.h"

typedef struct {
    int64_t key;
    RowRef ref;
} Hit;

/* It is in pieces of scratch that are each small enough for the Pool. */
struct Cursor {
    TreapNode place;    /* by its epoch */
    const Index *index; /* whose order it has, or NULL */
    Select *select;     /* what it has read so far, if its mode checks that */
    Where where;
    int64_t *values;   /* of the last row; its tests follow them */
    Hit *hits;         /* the rows that come next */
    uint64_t found_at; /* the table's count of moves */
    uint8_t next;
    uint8_t count;
    uint8_t capacity;
    bool has_row;
    Access access;
};

txval_status cursor_open(Txn *txn, Table *table, const Index *index, const Where *where,
                         txval_order order, txval_cursor *handle) {
    Cursor *const cursor = scratch_alloc(&txn->scratch, sizeof *cursor);
    int64_t *const values =
        scratch_alloc(&txn->scratch, table->width * sizeof *values + where_bytes(where));
    if (!cursor || !values) return report_no_memory();
    const View view = {txn, table, txn->snapshot, ++txn_extras(txn)->epoch};
    cursor->place = (TreapNode){.major = view.epoch};
    cursor->index = index;
    cursor->select = NULL;
    cursor->where = where_copy(where, values + table->width);
    cursor->values = values;
    cursor->hits = NULL;
    cursor->next = cursor->count = cursor->capacity = 0;
    cursor->has_row = false;
    const bool is_descending = order == TXVAL_DESCENDING;
    if (index)
        access_start_by_index(&cursor->access, view, &cursor->where, index, is_descending);
    else if (!access_start(&cursor->access, view, &cursor->where, where_keys(where, &(bool){0}),
                           is_descending, FEW_ROWS))
        return report_no_memory();
    treap_insert(&txn->extras.cursors, &cursor->place);
    *handle = (txval_cursor){txn->ticket, txn_cursor_serial(txn, view.epoch)};
    return TXVAL_OK;
}

Cursor *cursor_find(const Txn *txn, txval_cursor handle) {
    const uint64_t epoch = handle.serial - txn_cursor_serial(txn, 0);
    TreapNode *const place = treap_ceiling(txn->extras.cursors, epoch, 0);
    return place && place->major == epoch ? CONTAINER_OF(place, Cursor, place) : NULL;
}

static void withdraw_row(Cursor *cursor) {
    const View *const view = &cursor->access.view;
    if (cursor->has_row) texts_withdraw(view->txn, view->table, cursor->values);
    cursor->has_row = false;
}

void cursor_close(Cursor *cursor) {
    Txn *const txn = cursor->access.view.txn;
    withdraw_row(cursor);
    treap_remove(&txn->extras.cursors, &cursor->place);
    entries_release_spent(txn);
    access_free(&cursor->access);
    scratch_free(&txn->scratch, cursor->hits);
    scratch_free(&txn->scratch, cursor->values);
    scratch_free(&txn->scratch, cursor);
}

/* ---- moving ---- */

static bool reserve_hits(Cursor *cursor, uint32_t count) {
    Scratch *const scratch = &cursor->access.view.txn->scratch;
    if (count <= cursor->capacity) return true;
    scratch_free(scratch, cursor->hits);
    cursor->hits = scratch_alloc(scratch, count * sizeof(Hit));
    cursor->capacity = (uint8_t)count;
    return cursor->hits != NULL;
}

/* It keeps only records in which it sees a row, for the others may be gone by its next call. */
static txval_status take_step(Cursor *cursor) {
    const View *const view = &cursor->access.view;
    TableScan step;
    const Hits *const hits = &step.records;
    cursor->found_at = table_moves(view->table->data);
    const txval_status status = access_step(&cursor->access, &step);
    if (status != TXVAL_OK) return status;
    if (!reserve_hits(cursor, hits->count)) return report_no_memory();
    const bool is_by_key = cursor->access.method == ACCESS_BY_KEY;
    Image image = table_image(view->table, cursor->values);
    cursor->next = cursor->count = 0;
    for (uint32_t i = 0; is_by_key && i < hits->count; i++) ref_prefetch(hits->values[i]);
    for (uint32_t i = 0; i < hits->count; i++)
        if (!is_by_key || ref_is_cold(hits->values[i]) ||
            view_read(view, hits->keys[i], hits->values[i], &image, &(Write *){NULL}))
            cursor->hits[cursor->count++] = (Hit){hits->keys[i], hits->values[i]};
    if (cursor->count == 0) access_note_empty_step(&cursor->access, &step);
    return TXVAL_OK;
}

static txval_status find_next(Cursor *cursor, Image *image) {
    const View *const view = &cursor->access.view;
    for (bool has_stepped = false;; has_stepped = true) {
        while (cursor->next < cursor->count) {
            const Hit hit = cursor->hits[cursor->next++];
            RowRef ref = table_moves(view->table->data) == cursor->found_at
                             ? hit.ref
                             : table_find(view->table, hit.key);
            Write *own = NULL;
            if (view_read(view, hit.key, ref, image, &own) &&
                where_passes(&cursor->where, image_row(*image)))
                return !own || write_lend(view->txn, own) ? TXVAL_OK : report_no_memory();
        }
        if (has_stepped && !view->txn->callbacks.visits) txn_move_pin(view->txn);
        const txval_status status = take_step(cursor);
        if (status != TXVAL_OK) return status;
    }
}

/* It has read up to the row, or to its end if that has no values. False if memory ran out. */
static bool note_read(Cursor *cursor, Row row) {
    const View *const view = &cursor->access.view;
    const bool is_descending = cursor->access.is_descending;
    if (!cursor->select || !row.values) {
        const KeySpan keys = where_keys(&cursor->where, &(bool){0});
        if (!cursor->select)
            cursor->select = select_add(view->txn, view->table, &cursor->where, keys);
        if (!cursor->select) return false;
        cursor->select->keys = keys;
        cursor->select->stop = NULL;
    }
    if (!row.values) return true;
    if (cursor->index)
        return select_stop_at(view->txn, cursor->select, cursor->index, is_descending, row);
    *(is_descending ? &cursor->select->keys.low : &cursor->select->keys.high) = row.values[0];
    return true;
}

txval_status cursor_next(Cursor *cursor, txval_row *row) {
    const View *const view = &cursor->access.view;
    withdraw_row(cursor);
    Image image = table_image(view->table, cursor->values);
    const txval_status status = find_next(cursor, &image);
    if (status == TXVAL_NO_MEMORY) return status;
    if (txn_checks_reads(view->txn) &&
        !note_read(cursor, status == TXVAL_OK ? image_row(image) : (Row){0}))
        return report_no_memory();
    if (status != TXVAL_OK) return report_plainly(TXVAL_NOT_FOUND, "the cursor has no more rows");
    if (!texts_show(view->txn, view->table, image)) return report_no_memory();
    cursor->has_row = view->table->text_count > 0;
    *row = row_of(image);
    return TXVAL_OK;
}
