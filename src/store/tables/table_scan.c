#include "store/tables/table_scan.h"

#include "store/common/message.h"

/* ---- stepping ---- */

/* The block that it is in, the one whose cells are worth fetching, and the one whose head is. */
enum { BLOCKS_AHEAD = 3 };

/* Finds the step's block, and ends the step no later than that. */
static void find_block(const Table *table, const ColdRows *cold, TableScan *scan) {
    BTreeScan *const records = &scan->records;
    const bool is_descending = records->is_descending;
    void *blocks[BLOCKS_AHEAD] = {0};
    const uint32_t found = cold_rows_ahead(cold, is_descending ? records->high : records->low,
                                           is_descending, blocks, BLOCKS_AHEAD);
    if (!found) return;
    const int64_t low = cold_low(blocks[0]);
    const int64_t high = cold_high(blocks[0]);
    if (low > records->high || high < records->low) return;
    scan->block = blocks[0];
    if (is_descending ? low <= records->low : high >= records->high) return;
    *(is_descending ? &records->low : &records->high) = is_descending ? low : high;
    if (found > 1) scan->next_block = blocks[1];
    if (found > 2) cold_prefetch_head(blocks[2], table->width);
}

/* Lists the rows with keys from `low` to `high`, but for those that the step has in records. */
static void list_cold_rows(TableScan *scan, uint64_t *present, int64_t low, int64_t high) {
    const ColdBlock *const block = scan->block;
    for (uint32_t i = 0; i < scan->records.count; i++) {
        const int64_t key = scan->records.keys[i];
        const uint32_t rank = cold_rank(block, key);
        const uint64_t bit = (uint64_t)1 << rank % WORD_ROWS;
        scan->ranks[i] = (uint16_t)rank;
        if (rank < block->count && present[rank / WORD_ROWS] & bit &&
            cold_value(block, 0, rank) == key)
            present[rank / WORD_ROWS] ^= bit;
    }
    const uint32_t begin = cold_rank(block, low);
    const uint32_t end = high >= cold_high(block) ? block->count : cold_rank(block, high + 1);
    if (begin >= end) return;
    present[begin / WORD_ROWS] &= UINT64_MAX << begin % WORD_ROWS;
    present[(end - 1) / WORD_ROWS] &= UINT64_MAX >> -end % WORD_ROWS;
    uint32_t count = 0;
    for (uint32_t word = begin / WORD_ROWS; word * WORD_ROWS < end; word++) {
        scan->words[count] = (RowWord){present[word], word * WORD_ROWS, 0};
        count += present[word] != 0;
    }
    scan->word_count = count;
}

/* A row that thaws has its record before it loses its bit, so the bits are read first. One that
 * freezes changes the directory's version before it loses its record. */
bool table_scan_step(const Table *table, TableScan *scan) {
    BTreeScan *const records = &scan->records;
    const int64_t low = records->low;
    const int64_t high = records->high;
    scan->word_count = 0;
    scan->goal = records->is_descending ? low : high;
    if (low > high) return false;
    uint64_t present[BLOCK_WORDS];
    int64_t last; /* of the keys that the step was to have */
    for (;; records->low = low, records->high = high) {
        const ColdRows *const cold = table_cold_rows(table->data);
        const uint64_t version = cold_rows_version(cold);
        scan->block = scan->next_block = NULL;
        if (cold) find_block(table, cold, scan);
        for (uint32_t i = 0; scan->block && i < BLOCK_WORDS; i++)
            present[i] = cold_present_word(scan->block, i);
        last = records->is_descending ? records->low : records->high;
        racy_point();
        btree_scan_step(&table->data->records, records);
        if (cold_rows_version(table_cold_rows(table->data)) == version) break;
    }
    if (!scan->block) return true;
    const bool is_descending = records->is_descending;
    if (records->low <= records->high) last = is_descending ? records->high + 1 : records->low - 1;
    list_cold_rows(scan, present, is_descending ? last : low, is_descending ? high : last);
    if (last == scan->goal) return true;
    records->low = is_descending ? low : last + 1;
    records->high = is_descending ? last - 1 : high;
    return true;
}

/* ---- the rows of a step ---- */

/* The bits of a word that come before a record. */
static uint64_t rows_before(const TableScan *scan, RowWord word, uint32_t record) {
    if (record == scan->records.count) return word.rows;
    const uint64_t rank = excess(scan->ranks[record], word.first);
    const uint64_t below = rank < WORD_ROWS ? ((uint64_t)1 << rank) - 1 : UINT64_MAX;
    return word.rows & (scan->records.is_descending ? ~below : below);
}

bool table_scan_next_run(TableScan *scan, RowRun *run) {
    run->begin = run->end;
    if (run->words_done == scan->word_count) {
        run->cold.rows = 0;
        run->end = scan->records.count;
        return run->begin < run->end;
    }
    RowWord *const word =
        &scan->words[scan->records.is_descending ? scan->word_count - 1 - run->words_done
                                                 : run->words_done];
    run->cold = (RowWord){rows_before(scan, *word, run->begin), word->first, 0};
    while (!run->cold.rows && !rows_before(scan, *word, run->end)) run->end++;
    word->rows ^= run->cold.rows;
    run->words_done += word->rows == 0;
    return true;
}

void table_scan_flatten(TableScan *scan, uint32_t most) {
    BTreeScan *const records = &scan->records;
    int64_t keys[NODE_SLOTS + 1];
    RowRef refs[NODE_SLOTS + 1];
    uint32_t count = scan->word_count ? 0 : records->count;
    for (RowRun run = {0}; scan->word_count && count <= most && table_scan_next_run(scan, &run);) {
        for (uint32_t i = run.begin; i < run.end && count <= most; i++, count++) {
            keys[count] = records->keys[i];
            refs[count] = records->values[i];
        }
        for (; run.cold.rows && count <= most; count++) {
            const uint32_t position = take_cold_row(&run.cold, records->is_descending);
            keys[count] = cold_value(scan->block, 0, position);
            refs[count] = cold_ref(scan->block, position);
        }
    }
    if (count > most) {
        const int64_t next = (scan->word_count ? keys : records->keys)[most];
        records->low = records->is_descending ? scan->goal : next;
        records->high = records->is_descending ? next : scan->goal;
    }
    records->count = min_u32(count, most);
    records->is_leaf &= count <= most && !scan->word_count;
    if (!scan->word_count) return;
    memcpy(records->keys, keys, records->count * sizeof *keys);
    memcpy(records->values, refs, records->count * sizeof *refs);
    scan->word_count = 0;
}

bool table_visit_step(const Table *table, TableScan *scan, Archive *archive, RowVisitor *visit,
                      void *context) {
    const BTreeScan *const records = &scan->records;
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = table_image(table, values);
    for (size_t i = 0; i < records->count; i++) __builtin_prefetch(records->values[i]);
    for (RowRun run = {0}; table_scan_next_run(scan, &run);) {
        for (uint32_t i = run.begin; i < run.end; i++) {
            values[0] = records->keys[i];
            if (record_read(records->values[i], records->time, archive, &image) &&
                !visit(context, image_row(image)))
                return false;
        }
        while (run.cold.rows) {
            const uint32_t position = take_cold_row(&run.cold, records->is_descending);
            values[0] = cold_value(scan->block, 0, position);
            cold_read(scan->block, position, &image);
            if (!visit(context, image_row(image))) return false;
        }
    }
    return true;
}

/* ---- dormancy ---- */

_Static_assert(NEVER == AWAKE, "stamps are the trees' times");

static uint64_t lull(void *record) {
    return record_make_dormant(record);
}

/* The last leaf of a scan is left alone, since it may be the tail of a queue. */
void table_note_empty_step(Table *table, const BTreeScan *scan) {
    if (!scan->is_leaf || scan->low > scan->high) return;
    for (uint32_t i = 0; i < scan->count; i++)
        if ((record_state(scan->values[i]) & (RECORD_ABSENT | RECORD_HELD)) != RECORD_ABSENT)
            return;
    btree_make_dormant(&table->data->records, scan->leaf_at, lull);
}

/* ---- new keys ---- */

int64_t table_greatest_key(const Table *table, int64_t least) {
    TableScan scan; /* too large to clear */
    scan.records.low = least;
    scan.records.high = INT64_MAX;
    scan.records.is_descending = true;
    scan.records.time = 0;
    while (table_scan_step(table, &scan)) {
        table_scan_flatten(&scan, 1);
        if (scan.records.count) return scan.records.keys[0];
    }
    return least;
}

txval_status table_next_key(Table *table, int64_t *key) {
    int64_t given = atomic_load_explicit(&table->data->last_given_key, memory_order_relaxed);
    int64_t taken = table_greatest_key(table, given);
    do {
        if (given > taken) taken = given;
        if (taken == INT64_MAX)
            return report_key(TXVAL_INVALID, table->name, taken,
                              "it is taken, and none is greater");
    } while (!atomic_compare_exchange_weak_explicit(&table->data->last_given_key, &given, taken + 1,
                                                    memory_order_relaxed, memory_order_relaxed));
    *key = taken + 1;
    return TXVAL_OK;
}
