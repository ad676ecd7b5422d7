#include "store/transactions/index_build.h"

#include "store/tables/index_key.h"
#include "store/transactions/brake.h"
#include "store/transactions/entries.h"
#include "store/transactions/index_load.h"
#include "store/transactions/sweep.h"
#include "store/transactions/unique.h"

enum {
    /* These take about a millisecond. */
    MAX_LATCHED_CHANGES = 1024,
    /* Enough to halve any backlog. Only a crowd of writers gets past the brake. */
    MAX_BUILD_ROUNDS = 40,
    /* Passing over so many changes takes as long as moving one entry. */
    CHANGES_PER_MOVE = 32,
    /* The writers get credit every few hundred µs. */
    MOVES_PER_CREDIT = 128,
};

/* ---- starting ---- */

/* Both as unique_find_entry. */
static txval_status find_pair(const View *view, const Index *index, Bytes values,
                              int64_t keys[static 2]) {
    const txval_status status = unique_find_entry(view, index, values, NULL, &keys[0]);
    return status == TXVAL_OK ? unique_find_entry(view, index, values, &keys[0], &keys[1]) : status;
}

/* It looks at rows only where two entries have the same values. */
static txval_status find_duplicates(const View *view, const Index *index, int64_t keys[static 2]) {
    IndexKey last;
    index_key_init(&last, &view->txn->scratch);
    KeyScan scan = {.most = NODE_SLOTS};
    txval_status status = TXVAL_NOT_FOUND;
    for (uint64_t repeats = 0; status == TXVAL_NOT_FOUND && !scan.is_last;) {
        scan.range = (KeyRange){index_key_bytes(&last), true, {0}};
        key_tree_scan(&index->tree->entries, &scan);
        for (uint32_t i = 0; i < scan.count && status == TXVAL_NOT_FOUND; i++) {
            const Bytes values = entry_values(index, scan.keys[i]);
            const Bytes before = i ? scan.keys[i - 1] : index_key_bytes(&last);
            repeats =
                before.size > values.size && memcmp(before.data, values.data, values.size) == 0
                    ? repeats + 1
                    : 0;
            if (repeats == 1) status = find_pair(view, index, values, keys);
        }
        if (scan.count) index_key_set(&last, scan.keys[scan.count - 1]);
        if (last.failed) status = report_no_memory();
    }
    index_key_free(&last);
    return status;
}

typedef struct {
    Table *table;
    const Index *index;
} Covering;

static bool cover_write(void *context, Txn *txn, Write *write) {
    const Covering *const covering = context;
    return (write->table == covering->table || write_reshape(txn, write, covering->table)) &&
           entries_cover(txn, write, covering->index);
}

txval_status index_build_start(Txn *txn, Table *table, const Index *index,
                               int64_t duplicates[static 2]) {
    index->tree->built_to = index->tree->checked_to = txn->snapshot;
    if (!index_load(txn, table, index, txn->snapshot) ||
        !write_set_visit(txn, table, cover_write, &(Covering){table, index}))
        return report_no_memory();
    const View view = view_now(txn, table);
    const txval_status status =
        index->is_unique ? find_duplicates(&view, index, duplicates) : TXVAL_NOT_FOUND;
    return status == TXVAL_OK ? TXVAL_EXISTS : status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
}

/* ---- catching up ---- */

/* The rows have no values where they are absent. */
typedef txval_status RowChanged(const View *view, const Index *index, Row before, Row after);

static txval_status visit_change(const View *view, const Index *index, const Version *version,
                                 RowChanged *visit) {
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = table_image(view->table, values);
    values[0] = version->values[0];
    int64_t room[TXVAL_MAX_COLUMNS];
    const Row before = version->is_absent ? (Row){0} : version_row_in(version, image.layout, room);
    RowRef ref = record_if_current(version->record);
    if (!ref) ref = table_find(view->table, values[0]);
    const Row after = ref && ref_read(ref, view->snapshot, &view->txn->db->archive, &image)
                          ? image_row(image)
                          : (Row){0};
    return before.values && after.values && index_rows_agree(index, before, after)
               ? TXVAL_OK
               : visit(view, index, before, after);
}

/* Each index deals with each change, so their shares of the credit add up to one. */
static void pay_writers(const View *view, uint64_t *work) {
    if (*work < (uint64_t)MOVES_PER_CREDIT * CHANGES_PER_MOVE) return;
    const uint32_t shares = view->txn->extras.build_shares;
    if (shares) brake_add_credit(view->table, max_u64(MOVES_PER_CREDIT / shares, 2));
    *work = 0;
}

/* Visits each row whose indexed values at the view's snapshot are not those at `*since`, once. */
static txval_status visit_changes(const View *view, const Index *index, Stamp *since,
                                  RowChanged *visit) {
    const Stamp from = *since;
    *since = max_u64(from, view->snapshot);
    if (view->snapshot <= from || !table_may_have_changed(view->table->data, from)) return TXVAL_OK;
    uint64_t work = 0;
    for (const Commit *commit = newest_commit_after(&view->txn->db->clock, from); commit;
         commit = previous_commit_after(commit, from)) {
        Version *version = commit_first_version(commit);
        for (size_t i = 0; commit->stamp <= view->snapshot && i < commit->count;
             i++, version = version_after(version)) {
            const bool is_first = version->data == view->table->data && version->begin <= from;
            const txval_status status =
                is_first ? visit_change(view, index, version, visit) : TXVAL_OK;
            if (status != TXVAL_OK) return status;
            work += is_first ? CHANGES_PER_MOVE : 1;
            pay_writers(view, &work);
        }
    }
    return TXVAL_OK;
}

static txval_status move_entry(const View *view, const Index *index, Row before, Row after) {
    return (!before.values || entries_count_row(view->txn, index, before, true)) &&
                   (!after.values || entries_count_row(view->txn, index, after, false))
               ? TXVAL_OK
               : report_no_memory();
}

static txval_status check_still_unique(const View *view, const Index *index, Row before,
                                       Row after) {
    (void)before;
    return after.values && !write_set_find(view->txn, view->table, after.values[0])
               ? unique_check_row(view, index, after)
               : TXVAL_OK;
}

/* Its earlier writes know nothing of an index that another has created since. It cannot commit
 * then, but must still find them. */
static bool cover_all_writes(Txn *txn) {
    txn_extras(txn)->covered_to = txn->snapshot;
    for (Write *write = txn->writes; write; write = write->next) {
        Table *const newest = catalog_table(&txn->db->catalog, write->table->id);
        Table *const table = write_takes_effect(txn, write) ? names_shape(txn, newest) : NULL;
        if (table && table != write->table && !write_reshape(txn, write, table)) return false;
        const IndexSet *const set = table ? txn_indexes(txn, table) : NULL;
        for (uint32_t i = 0; i < index_count(set); i++)
            if (index_created(&set->indexes[i]) > write->seen &&
                !entries_cover(txn, write, &set->indexes[i]))
                return false;
    }
    return true;
}

txval_status index_build_refresh(Txn *txn, Table *table, const IndexSet *set) {
    if (indexes_are_outdated(txn, table)) return conflict_table_changed(txn, table);
    const View view = view_now(txn, table);
    for (uint32_t i = 0; i < set->count; i++) {
        const Index *const index = &set->indexes[i];
        const bool is_new = index_created(index) > max_u64(txn->began, txn->extras.covered_to);
        if (index_is_private(index)
                ? visit_changes(&view, index, &index->tree->built_to, move_entry) != TXVAL_OK
                : is_new && !cover_all_writes(txn))
            return report_no_memory();
    }
    return TXVAL_OK;
}

/* ---- committing ---- */

/* The first change from this one on that may have to catch up, or NULL. */
static NameChange *next_build(NameChange *change) {
    while (change && !change_shared_table(change)) change = change->next;
    return change;
}

#define FOR_EACH_BUILD(change, txn)                                                                \
    for (NameChange * (change) = next_build((txn)->extras.name_changes); (change);                 \
         (change) = next_build((change)->next))

txval_status index_build_finish(Txn *txn, Stamp newest) {
    txval_status status = TXVAL_OK;
    FOR_EACH_BUILD(change, txn) {
        const View view = {txn, change_shared_table(change), newest, NEVER};
        for (uint32_t i = 0; i < change->indexes->count && status == TXVAL_OK; i++) {
            const Index *const index = &change->indexes->indexes[i];
            if (!index_is_private(index)) continue;
            status = visit_changes(&view, index, &index->tree->built_to, move_entry);
            if (status == TXVAL_OK && index->is_unique)
                status = visit_changes(&view, index, &index->tree->checked_to, check_still_unique);
        }
    }
    return status;
}

/* NEVER if there is nothing to catch up with. */
static Stamp oldest_gap(const NameChange *change) {
    Stamp oldest = NEVER;
    for (uint32_t i = 0; i < change->indexes->count; i++) {
        const Index *const index = &change->indexes->indexes[i];
        if (index_is_private(index))
            oldest =
                min_u64(oldest, index->is_unique ? index->tree->checked_to : index->tree->built_to);
    }
    return table_may_have_changed(change_shared_table(change)->data, oldest) ? oldest : NEVER;
}

bool index_build_is_near(const Txn *txn) {
    Stamp oldest = NEVER;
    FOR_EACH_BUILD(change, txn) oldest = min_u64(oldest, oldest_gap(change));
    return txn->extras.build_rounds >= MAX_BUILD_ROUNDS ||
           count_changes_after(&txn->db->clock, oldest, MAX_LATCHED_CHANGES) <= MAX_LATCHED_CHANGES;
}

/* The ways that a round takes through the changes of a table. */
static uint32_t count_passes(const IndexSet *set) {
    uint32_t count = 0;
    for (uint32_t i = 0; i < set->count; i++)
        if (index_is_private(&set->indexes[i])) count += 1 + set->indexes[i].is_unique;
    return count;
}

/* What it has held back by staying open is its own to clean up. */
txval_status index_build_catch_up(Txn *txn) {
    txval_status status = TXVAL_OK;
    for (; status == TXVAL_OK && !index_build_is_near(txn); txn->extras.build_rounds++) {
        const Stamp now = commit_clock_snapshot(&txn->db->clock);
        FOR_EACH_BUILD(change, txn) {
            if (txn->extras.build_rounds == 0) brake_set(txn->db, change_shared_table(change));
            brake_give_credit(change_shared_table(change), MAX_LATCHED_CHANGES);
            txn->extras.build_shares =
                max_u32(txn->extras.build_shares, count_passes(change->indexes));
            txn->own_steps +=
                STEPS_PER_ENTRY *
                count_changes_after(&txn->db->clock, oldest_gap(change), SIZE_MAX - 1);
        }
        status = index_build_finish(txn, now);
    }
    return status;
}

void index_build_end(Txn *txn) {
    FOR_EACH_BUILD(change, txn)
    if (txn->extras.build_rounds) brake_release(txn->db, change_shared_table(change));
}
