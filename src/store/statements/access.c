#include "store/statements/access.h"

#include "store/transactions/cold_filter.h"
#include "store/transactions/index_build.h"

/* A scan by key passes about so many rows in the time that one is found through an index and
 * sorted. */
enum { ROWS_PER_ENTRY = 8 };
/* Skipping then adds a few percent to a scan. */
enum { ROWS_PER_SKIP = 2048 };
/* A cold block takes as long as so many records, and more for each word in which rows pass. */
enum { ROWS_PER_BLOCK = 24, ROWS_PER_WORD = 4 };

/* ---- starting ---- */

static bool bounds_column(const Where *where, uint32_t column) {
    for (size_t i = 0; i < where->number_count; i++)
        if (where->numbers[i].column == column && where->numbers[i].op != TXVAL_NE &&
            where->numbers[i].op != TXVAL_DIVISIBLE)
            return true;
    for (size_t i = 0; i < where->text_count; i++)
        if (where->texts[i].column == column && where->texts[i].op != TXVAL_NE) return true;
    return false;
}

/* Returns whether its entries are then in the order of their keys. */
static bool start_scan(IndexScan *scan, const Access *access, const Index *index,
                       const Where *where) {
    index_scan_init(scan, access->view.txn, index, access->is_descending, FEW_ROWS);
    return index_scan_narrow(scan, where) >= index->count;
}

bool access_choose_index(Access *access, const Where *where) {
    const IndexSet *set = NULL;
    if (indexes_are_outdated(access->view.txn, access->view.table)) return true;
    if (indexes_for_use(access->view.txn, access->view.table, &set) != TXVAL_OK) return false;
    const Index *best = NULL;
    uint64_t fewest = UINT64_MAX;
    for (uint32_t i = 0; i < index_count(set); i++) {
        const Index *const index = &set->indexes[i];
        if (index->columns[0] == 0 || !bounds_column(where, index->columns[0])) continue;
        IndexScan scan;
        const bool is_ordered = start_scan(&scan, access, index, where);
        const uint64_t entries = index_scan_estimate(&scan);
        index_scan_free(&scan);
        if (entries > fewest || (entries == fewest && !is_ordered)) continue;
        best = index;
        fewest = entries;
    }
    if (!best) return true;
    const bool is_ordered = start_scan(&access->scan, access, best, where);
    access->skips_by_index =
        is_ordered && fewest > ROWS_PER_SKIP &&
        fewest * ROWS_PER_ENTRY > key_tree_estimate(&best->tree->entries, (KeyRange){0});
    if (is_ordered && !access->skips_by_index) access->method = ACCESS_BY_INDEX;
    access->patience = is_ordered ? 0 : excess(fewest * ROWS_PER_ENTRY, NODE_SLOTS);
    return true;
}

void access_start_by_index(Access *access, View view, const Where *where, const Index *index,
                           bool is_descending) {
    access->view = view;
    access->where = where;
    access->method = ACCESS_BY_INDEX;
    access->is_descending = is_descending;
    access->gathered = NULL;
    start_scan(&access->scan, access, index, where);
}

/* ---- by key ---- */

/* A write that holds nothing may have had its row frozen, where only view_read would find it.
 * Looking through more writes than the step has rows would save little. */
static bool may_hide_own_write(const Access *access, const TableScan *step) {
    const View *const view = &access->view;
    if (!step->word_count || !view->txn->has_unheld_writes) return false;
    if (view->txn->write_count > (access->is_flat ? access->most : step->word_count * WORD_ROWS))
        return true;
    for (const Write *write = view->txn->writes; write; write = write->next)
        if (write->table->id == view->table->id && write->values[0] >= cold_low(step->block) &&
            write->values[0] <= cold_high(step->block))
            return true;
    return false;
}

static txval_status step_by_key(Access *access, TableScan *step) {
    const Txn *const txn = access->view.txn;
    BTreeScan *const records = &step->records;
    records->low = access->keys.low;
    records->high = access->keys.high;
    records->is_descending = access->is_descending;
    records->time = view_time(&access->view);
    if (!table_scan_step(access->view.table, step)) return TXVAL_NOT_FOUND;
    const bool goes_by_row = may_hide_own_write(access, step);
    if (step->word_count && !goes_by_row)
        cold_filter(step, access->view.table->layout, access->where, txn->db->cold_space.kernels);
    const uint64_t work = step->block ? ROWS_PER_BLOCK + step->word_count * ROWS_PER_WORD : 0;
    if (access->is_flat || goes_by_row) table_scan_flatten(step, access->most);
    access->keys = (KeySpan){records->low, records->high};
    if (access->patience != NEVER)
        access->patience = excess(access->patience, records->count + work);
    return TXVAL_OK;
}

/* Leaves out the keys before the next row that the index has. */
static txval_status skip_by_index(Access *access, Hits *hits) {
    IndexScan *const scan = &access->scan;
    index_scan_free(scan);
    index_scan_init(scan, access->view.txn, scan->index, access->is_descending, 1);
    index_scan_narrow_to_keys(scan, access->where, access->keys);
    txval_status status;
    while ((status = index_scan_step(scan, &access->view, hits)) == TXVAL_OK && hits->count == 0)
        continue;
    if (status != TXVAL_OK) return status;
    *(access->is_descending ? &access->keys.high : &access->keys.low) = hits->keys[0];
    access->patience = ROWS_PER_SKIP;
    return TXVAL_OK;
}

/* ---- gathering ---- */

/* The sort needs as much room again. */
static bool reserve(Access *access, size_t *capacity, size_t more) {
    if (access->gathered && 2 * (access->count + more) <= *capacity) return true;
    Scratch *const scratch = &access->view.txn->scratch;
    *capacity = max_u64(2 * (access->count + more), 2 * *capacity);
    SortItem *const items = scratch_alloc(scratch, *capacity * sizeof *items);
    if (!items) return false;
    if (access->gathered) memcpy(items, access->gathered, access->count * sizeof *items);
    scratch_free(scratch, access->gathered);
    access->gathered = items;
    return true;
}

/* Items sort by this, and it is its own inverse. */
static uint64_t rank_of(const Access *access, uint64_t key) {
    return key ^ (access->is_descending ? (uint64_t)INT64_MAX : (uint64_t)INT64_MIN);
}

static txval_status gather(Access *access, Hits *hits) {
    access->method = ACCESS_GATHERED;
    access->next = access->count = 0;
    access->gathered_at = table_moves(access->view.table->data);
    access->scan.most = NODE_SLOTS;
    size_t capacity = 0;
    txval_status status;
    while ((status = index_scan_step(&access->scan, &access->view, hits)) == TXVAL_OK) {
        if (!reserve(access, &capacity, hits->count)) return report_no_memory();
        for (uint32_t i = 0; i < hits->count; i++)
            if (hits->keys[i] >= access->keys.low && hits->keys[i] <= access->keys.high)
                access->gathered[access->count++] = (SortItem){
                    rank_of(access, (uint64_t)hits->keys[i]), .pointer = hits->values[i]};
    }
    sort_items(access->gathered, access->count);
    return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
}

static txval_status step_gathered(Access *access, Hits *hits) {
    hits->count = (uint32_t)min_u64(access->count - access->next, access->most);
    hits->is_leaf = false;
    for (uint32_t i = 0; i < hits->count; i++) {
        const SortItem item = access->gathered[access->next++];
        hits->keys[i] = (int64_t)rank_of(access, item.key);
        hits->values[i] = item.pointer;
    }
    if (table_moves(access->view.table->data) != access->gathered_at)
        table_find_many(access->view.table, hits->keys, hits->count, hits->values);
    return hits->count ? TXVAL_OK : TXVAL_NOT_FOUND;
}

txval_status access_step(Access *access, TableScan *step) {
    Hits *const hits = &step->records;
    step->word_count = 0;
    if (access->method == ACCESS_BY_INDEX)
        return index_scan_step(&access->scan, &access->view, hits);
    if (access->method == ACCESS_BY_KEY && access->patience == 0 &&
        access->keys.low <= access->keys.high) {
        const txval_status turned = (access->skips_by_index ? skip_by_index : gather)(access, hits);
        if (turned != TXVAL_OK) return turned;
    }
    const txval_status status =
        access->method == ACCESS_BY_KEY ? step_by_key(access, step) : step_gathered(access, hits);
    access->most = min_u32(2 * access->most, NODE_SLOTS);
    return status;
}
