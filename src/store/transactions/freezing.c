#include "store/transactions/freezing.h"

#include "store/transactions/database.h"
#include "store/transactions/shedding.h"

enum {
    /* These two bound a round. */
    MAX_MERGED_BLOCKS = 16,
    MAX_RECORDS_SEEN = 4 * BLOCK_ROWS,
    /* A block is rebuilt for no less than this share of its rows, which bounds the copying. */
    ROWS_PER_GAIN = 16,
    /* Where more than a fifth of the records are being updated, the others soon will be. */
    QUIET_PER_BUSY = 4,
    /* Fewer take less memory as records than a block's head and its padding do. */
    MIN_NEW_ROWS = 32,
    ROWS_PER_STEP = 3,
    /* Looking at a block takes as long as at so many records. */
    RECORDS_PER_BLOCK = 16,
};

/* What a round means to put into new blocks. Afterwards it is their garbage. */
typedef struct {
    Action free;
    Node *record_nodes;
    Node *block_nodes;
    uint32_t width;
    uint32_t block_count;
    uint32_t record_count;
    ColdBlock *blocks[MAX_MERGED_BLOCKS];
    Record *records[BLOCK_ROWS];
    int64_t keys[BLOCK_ROWS];
} Batch;

typedef struct {
    Txn *txn;
    TableData *data;
    const Layout *layout; /* of the new blocks */
    Freezing *freezing;
    Batch *batch;
    uint32_t capacity; /* of a block */
    uint32_t live;     /* this and the next are rows of its blocks */
    uint32_t moved;
    uint32_t heat;
    uint32_t seen; /* this and the next are records */
    uint32_t busy;
    bool has_old_layout; /* in a block, or in a record of any state */
    Shedding shedding;
} Round;

/* ---- choosing ---- */

static bool is_quiet(const Round *round, uint64_t state) {
    return (state & low_bits(RECORD_FLAG_BITS)) == 0 &&
           stamp_of(state) <= round->freezing->quiet_until[round->heat];
}

/* A row that has only been inserted says nothing of its neighbours. */
static bool is_busy(const Round *round, const Record *record) {
    const uint64_t state = record_state(record);
    return !(state & RECORD_ABSENT) && !is_quiet(round, state) && record_older(record);
}

/* Returns how many of the leaf's records it has dealt with. */
static uint32_t look_at_leaf(Round *round, const BTreeScan *leaf, uint32_t most) {
    Batch *const batch = round->batch;
    if (round->freezing->aim == FREEZE_WHAT_PAYS && leaf->count > NODE_SLOTS / 4 &&
        is_busy(round, leaf->values[0]) && is_busy(round, leaf->values[leaf->count / 2])) {
        round->freezing->has_met_changes = true;
        round->busy += leaf->count;
        return leaf->count;
    }
    for (uint32_t i = 0; i < leaf->count; i++) __builtin_prefetch(leaf->values[i]);
    uint32_t i = 0;
    for (; i < leaf->count && batch->record_count < most; i++) {
        const uint64_t state = record_state(leaf->values[i]);
        round->has_old_layout |= !(state & RECORD_ABSENT) && stamp_of(state) < round->layout->since;
        if (is_quiet(round, state)) {
            batch->keys[batch->record_count] = leaf->keys[i];
            batch->records[batch->record_count++] = leaf->values[i];
        } else {
            round->freezing->has_met_changes = true;
            round->busy += is_busy(round, leaf->values[i]);
        }
    }
    return i;
}

/* Adds the quiet records up to a key, until it has `most`. Returns whether it got to that key. */
static bool gather_records(Round *round, int64_t last, uint32_t most) {
    Freezing *const freezing = round->freezing;
    BTreeScan scan; /* too large to clear */
    scan.low = freezing->next;
    scan.high = last;
    scan.is_descending = false;
    scan.time = freezing->quiet_until[0];
    while (round->seen < MAX_RECORDS_SEEN && btree_scan_step(&round->data->records, &scan)) {
        const uint32_t done = look_at_leaf(round, &scan, most);
        round->seen += done + 1;
        if (done == scan.count) continue;
        freezing->next = scan.keys[done];
        return false;
    }
    const bool is_through = scan.low > scan.high;
    freezing->is_done = is_through && last == INT64_MAX;
    if (!freezing->is_done) freezing->next = is_through ? last + 1 : scan.low;
    return is_through;
}

/* A few records before the first block go into it, even if that must then be split. */
static bool has_room_for(const Round *round, const ColdBlock *block) {
    const Batch *const batch = round->batch;
    const uint32_t rows = round->live + batch->record_count;
    return batch->block_count < MAX_MERGED_BLOCKS &&
           (rows + cold_live(block) <= round->capacity ||
            (batch->block_count == 0 && rows < round->capacity / 2));
}

static void choose(Round *round) {
    Freezing *const freezing = round->freezing;
    Batch *const batch = round->batch;
    const ColdRows *const cold = table_cold_rows(round->data);
    for (bool goes_on = true; goes_on && !freezing->is_done;) {
        ColdBlock *const block = cold ? cold_rows_block_from(cold, freezing->next) : NULL;
        if (!block || cold_low(block) > freezing->next) {
            goes_on = round->live + batch->record_count < round->capacity &&
                      gather_records(round, block ? cold_low(block) - 1 : INT64_MAX,
                                     round->capacity - round->live);
            continue;
        }
        if (!has_room_for(round, block)) break;
        const uint32_t live = cold_live(block);
        batch->blocks[batch->block_count++] = block;
        round->has_old_layout |= block->layout != round->layout;
        round->live += live;
        round->moved += block->count - live;
        round->heat = max_u32(round->heat, block->heat);
        goes_on = gather_records(round, cold_high(block), round->capacity);
    }
}

/* It may leave out the records. */
static bool is_worth_doing(Round *round) {
    Batch *const batch = round->batch;
    round->freezing->has_met_old_layout |= round->has_old_layout;
    if (round->freezing->aim == FREEZE_OLD_LAYOUTS) return round->has_old_layout;
    if (round->freezing->aim == FREEZE_ALL)
        return batch->record_count || round->moved || batch->block_count > 1;
    if (round->busy * QUIET_PER_BUSY > batch->record_count ||
        batch->record_count < max_u32(round->live / ROWS_PER_GAIN, MIN_NEW_ROWS))
        batch->record_count = 0;
    return batch->record_count || batch->block_count > 1 || round->moved > round->live;
}

/* ---- taking ---- */

static void unlock_blocks(const Batch *batch, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) version_unlock(&batch->blocks[i]->lock);
}

/* False if a writer has emptied one meanwhile. */
static bool lock_blocks(const Batch *batch) {
    for (uint32_t i = 0; i < batch->block_count; i++) {
        if (cold_block_lock(batch->blocks[i])) continue;
        unlock_blocks(batch, i);
        return false;
    }
    return true;
}

/* Leaves out those that a writer has taken meanwhile. */
static void flag_records(const Round *round) {
    Batch *const batch = round->batch;
    uint32_t count = 0;
    for (uint32_t i = 0; i < batch->record_count; i++) {
        batch->keys[count] = batch->keys[i];
        batch->records[count] = batch->records[i];
        count += record_retire(batch->records[i], round->freezing->quiet_until[0]);
    }
    batch->record_count = count;
}

static void give_up(const Batch *batch) {
    for (uint32_t i = 0; i < batch->record_count; i++)
        record_change_flags(batch->records[i], RECORD_REMOVED, 0);
    unlock_blocks(batch, batch->block_count);
}

/* ---- building; rows are as for cold_block_create ---- */

/* Both return how many there are. */
static uint32_t map_cold_rows(const Round *round, const ColdBlock *block, int64_t *rows) {
    const uint32_t width = round->layout->width;
    for (uint32_t position = 0; position < block->count; position++) {
        if (!cold_is_present(block, position)) continue;
        Image image = image_in(round->layout, rows);
        rows[0] = cold_value(block, 0, position);
        cold_read(block, position, &image);
        rows[width] = (int64_t)image.payload;
        rows += width + 1;
    }
    return cold_live(block);
}

static uint32_t copy_cold_rows(const Round *round, int64_t *rows) {
    const Batch *const batch = round->batch;
    const size_t stride = batch->width + 1;
    uint32_t count = 0;
    for (uint32_t i = 0; i < batch->block_count; i++) {
        const ColdBlock *const block = batch->blocks[i];
        const uint32_t before = count;
        if (block->layout != round->layout) {
            count += map_cold_rows(round, block, rows + count * stride);
            continue;
        }
        for (uint32_t word = 0; word * WORD_ROWS < block->count; word++)
            count += cold_read_many(block, round->txn->db->cold_space.kernels,
                                    (RowWord){cold_present_word(block, word), word * WORD_ROWS, 0},
                                    cold_cells(block)->width, stride, rows + count * stride);
        for (size_t row = before; !block->has_payloads && row < count; row++)
            rows[row * stride + batch->width] = 0;
    }
    return count;
}

/* From the end, so that the cold rows move up in place. */
static void merge_records(const Round *round, int64_t *rows, size_t cold_count) {
    const Batch *const batch = round->batch;
    const size_t stride = batch->width + 1;
    for (size_t left = batch->record_count; left--;) {
        size_t below = cold_count;
        while (below && rows[(below - 1) * stride] > batch->keys[left]) below--;
        if (below < cold_count)
            memmove(rows + (below + left + 1) * stride, rows + below * stride,
                    (cold_count - below) * stride * sizeof *rows);
        cold_count = below;
        Image image = image_in(round->layout, rows + (below + left) * stride);
        image.values[0] = batch->keys[left];
        (void)record_copy(batch->records[left], record_state(batch->records[left]), &image);
        image.values[batch->width] = (int64_t)image.payload;
    }
}

/* False, with nothing changed, if memory ran out. */
static bool publish(Txn *txn, TableData *data, BlockList old, BlockList made, Node **retired) {
    bool ok = table_make_cold_rows(data, &txn->db->cold_space) != NULL;
    for (size_t i = 0; i < made.count; i++) ok = ok && made.blocks[i];
    racy_point();
    if (ok && cold_rows_replace(table_cold_rows(data), old, made, retired)) return true;
    for (size_t i = 0; i < made.count; i++) cold_block_free(&txn->db->cold_space, made.blocks[i]);
    return false;
}

/* Where records keep coming, the first block is filled. Otherwise both get room to grow. */
static bool rebuild(Round *round, int64_t *rows) {
    Batch *const batch = round->batch;
    const uint32_t cold_count = copy_cold_rows(round, rows);
    const uint32_t count = cold_count + batch->record_count;
    merge_records(round, rows, cold_count);
    if (round->has_old_layout &&
        !shedding_start(&round->shedding, round->txn, round->layout, rows, count))
        return false;
    const uint32_t first = count <= round->capacity                    ? count
                           : batch->record_count > round->capacity / 2 ? round->capacity
                                                                       : count / 2;
    const uint32_t counts[] = {first, count - first};
    const bool is_reheated = min_u32(round->moved, batch->record_count) > count / ROWS_PER_GAIN;
    ColdBlock *made[COUNT_OF(counts)];
    size_t made_count = 0;
    for (; made_count < COUNT_OF(counts) && counts[made_count]; made_count++) {
        ColdBlock *const block = cold_block_create(&round->txn->db->cold_space,
                                                   rows + made_count * first * (batch->width + 1),
                                                   counts[made_count], round->layout);
        if (block) block->heat = (uint8_t)min_u32(round->heat + is_reheated, HEAT_LEVELS - 1);
        made[made_count] = block;
    }
    txn_add_steps(round->txn, count * (batch->width + 4) / 8 / ROWS_PER_STEP);
    return publish(round->txn, round->data, (BlockList){batch->blocks, batch->block_count},
                   (BlockList){made, made_count}, &batch->block_nodes);
}

/* ---- the whole ---- */

static void free_batch(Action *action, void *runner) {
    Txn *const txn = runner;
    Batch *const batch = (Batch *)action;
    btree_free_retired(&txn->db->record_pages, batch->record_nodes);
    btree_free_retired(&txn->db->cold_space.heap.pages, batch->block_nodes);
    for (uint32_t i = 0; i < batch->block_count; i++)
        cold_block_free(&txn->db->cold_space, batch->blocks[i]);
    for (uint32_t i = 0; i < batch->record_count; i++)
        record_free(&txn->record_cache, batch->records[i]);
    txn_add_steps(txn, batch->record_count / 16);
    pages_free(&txn->db->pages, batch);
}

/* With its blocks locked. False if memory ran out. */
static bool carry_out(Round *round) {
    Txn *const txn = round->txn;
    Batch *const batch = round->batch;
    int64_t *const rows =
        scratch_alloc(&txn->scratch, ((size_t)round->live + batch->record_count + 1) *
                                         (batch->width + 1) * sizeof *rows);
    flag_records(round);
    const bool ok = rows && rebuild(round, rows);
    scratch_free(&txn->scratch, rows);
    shedding_end(&round->shedding, txn, ok);
    if (ok) {
        racy_point();
        btree_remove_many(&round->data->records, batch->keys, batch->record_count,
                          &batch->record_nodes);
        table_note_moves(round->data);
        txn_tally(txn, TALLY_COLD_ROWS, batch->record_count);
    } else {
        give_up(batch);
        batch->block_count = batch->record_count = 0;
    }
    txn_defer_upkeep(txn, &batch->free, free_batch);
    return ok;
}

/* False, with nothing changed, if memory ran out. */
static bool freeze_round(Txn *txn, TableData *data, Freezing *freezing) {
    Batch *const batch = pages_alloc(&txn->db->pages, sizeof *batch);
    if (!batch) return false;
    memset(batch, 0, offsetof(Batch, blocks));
    const Layout *const layout = layout_at(&data->layouts, horizon_floor(&txn->db->horizon));
    batch->width = layout->width;
    const Freezing before = *freezing;
    Round round = {txn, data, layout, freezing, batch, .capacity = cold_capacity(layout->width)};
    choose(&round);
    const uint32_t looked_at = round.seen + batch->block_count * RECORDS_PER_BLOCK;
    txn_add_steps(txn, 1 + looked_at / 16);
    const bool is_wanted = is_worth_doing(&round);
    freezing->left_alone += looked_at - batch->record_count;
    racy_point();
    if (is_wanted && lock_blocks(batch)) {
        if (carry_out(&round)) return true;
        *freezing = before;
        return false;
    }
    if (is_wanted) *freezing = before;
    pages_free(&txn->db->pages, batch);
    return true;
}

Freezing freezing_start(Stamp quiet_until, FreezingAim aim) {
    Freezing freezing = {.aim = aim, .next = INT64_MIN};
    for (size_t heat = 0; heat < HEAT_LEVELS; heat++) freezing.quiet_until[heat] = quiet_until;
    return freezing;
}

bool freeze_slice(Txn *txn, TableData *data, Freezing *freezing, size_t steps) {
    bool ok = true;
    while (ok && !freezing->is_done && txn->extras.action_result.steps < steps) {
        pthread_mutex_lock(&txn->db->cooling.freezer);
        ok = freeze_round(txn, data, freezing);
        pthread_mutex_unlock(&txn->db->cooling.freezer);
    }
    return ok;
}

bool freeze_new_rows(Txn *txn, Table *table, int64_t *rows, uint32_t count) {
    ColdBlock *block = cold_block_create(&txn->db->cold_space, rows, count, table->layout);
    Node *retired = NULL;
    if (!publish(txn, table->data, (BlockList){0}, (BlockList){&block, 1}, &retired)) return false;
    txn_tally(txn, TALLY_COLD_ROWS, count);
    return true;
}
