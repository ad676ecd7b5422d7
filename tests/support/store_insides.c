#include "store_insides.h"

#include "store/tables/index_key.h"
#include "store/transactions/database.h"
#include "store/transactions/read_check.h"
#include "store_insides_trees.h"

static const Txn *txn_of(txval_txn handle) {
    return ((const Ticket *)handle.opaque)->txn;
}

/* NULL if there is none. */
static const Record *record_of(const txval_db *db, txval_table id, int64_t key) {
    const Table *const table = catalog_table(&db->catalog, id);
    return table ? btree_find(&table->data->records, key) : NULL;
}

void insides_use_kernels(txval_db *db, uint32_t number) {
    const Kernels *usable[ISA_COUNT];
    uint32_t count = 0;
    for (Isa isa = ISA_AUTO + 1; isa < ISA_COUNT; isa++)
        if (kernels_for(isa)) usable[count++] = kernels_for(isa);
    if (count) db->cold_space.kernels = usable[number % count];
}

bool insides_is_cold(txval_db *db, txval_table id, int64_t key) {
    const Table *const table = catalog_table(&db->catalog, id);
    return table && ref_is_cold(table_find(table, key));
}

bool insides_are_in_two_blocks(txval_db *db, txval_table id, int64_t key, int64_t other_key) {
    const Table *const table = catalog_table(&db->catalog, id);
    return insides_is_cold(db, id, key) && insides_is_cold(db, id, other_key) &&
           table_block_from(table, key) != table_block_from(table, other_key);
}

static _Thread_local Stamp last_stamp;

static void ignore_check(const Txn *txn, Stamp newest, bool conflicts) {
    (void)txn, (void)newest, (void)conflicts;
}

static void note_stamp(const Txn *txn, Stamp stamp) {
    (void)txn;
    last_stamp = stamp;
}

void insides_watch_commits(txval_db *db, bool is_on) {
    static Observer watcher = {ignore_check, note_stamp};
    db->observer = is_on ? &watcher : NULL;
}

uint64_t insides_last_stamp(void) {
    return last_stamp;
}

uint64_t insides_snapshot(txval_txn txn) {
    return txn_of(txn)->snapshot;
}

/* Whether a search for the snapshot starts by passing over versions. */
static bool takes_shortcut(const Version *version, Stamp snapshot) {
    Shortcut shortcut = {0};
    if (version && version->has_shortcut)
        memcpy(&shortcut, version->values + version->count, sizeof shortcut);
    return shortcut.length > 1 && shortcut.end > snapshot;
}

RowPlace insides_row_place(txval_txn txn, txval_table table, int64_t key) {
    txval_db *const db = txn_of(txn)->db;
    const Stamp snapshot = insides_snapshot(txn);
    if (insides_is_cold(db, table, key)) return ROW_IN_BLOCK;
    const Record *const record = record_of(db, table, key);
    const Stamp changed = record ? stamp_of(record_state(record)) : 0;
    if (changed <= snapshot || txn_of(txn)->mode == MODE_READ_COMMITTED) return ROW_IN_PLACE;
    int64_t values[TXVAL_MAX_COLUMNS] = {key};
    Image image = table_image(table_shape_at(catalog_table(&db->catalog, table), snapshot), values);
    if (archive_read(&db->archive, snapshot, &image)) return ROW_IN_ARCHIVE;
    const Stamp reach = archive_reach(&db->archive);
    if (changed <= reach) return ROW_IN_PLACE;
    return takes_shortcut(record_older(record), max_u64(snapshot, reach)) ? ROW_PAST_SHORTCUT
                                                                          : ROW_DOWN_CHAIN;
}

bool insides_is_dormant(txval_db *db, txval_table table, int64_t key) {
    BTreeScan scan = {.low = key, .high = key, .time = commit_clock_now(&db->clock)};
    return record_of(db, table, key) &&
           btree_scan_step(&catalog_table(&db->catalog, table)->data->records, &scan) &&
           scan.count == 0;
}

bool insides_has_dormant_entry(txval_db *db, txval_index id, int64_t value) {
    const IndexTree *const index = catalog_index(&db->catalog, id);
    IndexKey low; /* these two are too short to need scratch */
    IndexKey high;
    index_key_init(&low, NULL);
    index_key_init(&high, NULL);
    index_key_add_number(&low, value);
    index_key_add_number(&high, value);
    index_key_step_past(&high);
    KeyScan scan = {.range = {index_key_bytes(&low), false, index_key_bytes(&high)}, .most = 1};
    if (index) key_tree_scan(&index->entries, &scan);
    if (scan.count == 0) return false;
    scan.time = commit_clock_now(&db->clock);
    key_tree_scan(&index->entries, &scan);
    return scan.count == 0;
}

LogState insides_table_log(txval_txn txn, txval_table table) {
    const Stamp began = txn_of(txn)->began;
    const Table *const found = catalog_table(&txn_of(txn)->db->catalog, table);
    if (!found || !found->log || found->log->until <= began) return LOG_NONE;
    return found->log->since <= began ? LOG_STARTS_IN_TIME : LOG_STARTS_LATE;
}

bool insides_has_many_gets(txval_txn txn) {
    return txn_of(txn)->arena.bytes > MANY_GETS_BYTES;
}

static uint64_t count_keys(const BTree *tree) {
    uint64_t count = 0;
    BTreeScan scan = {.low = INT64_MIN, .high = INT64_MAX};
    while (btree_scan_step(tree, &scan)) count += scan.count;
    return count;
}

uint64_t insides_indexed_keys(txval_db *db) {
    uint64_t count = 0;
    BTreeScan tables = {.low = 1, .high = INT64_MAX};
    while (btree_scan_step(&db->catalog.by_id, &tables))
        for (size_t i = 0; i < tables.count; i++)
            count += count_keys(&((const Table *)tables.values[i])->data->records);
    return count;
}

uint64_t insides_old_shapes(txval_db *db) {
    uint64_t count = 0;
    BTreeScan tables = {.low = 1, .high = INT64_MAX};
    while (btree_scan_step(&db->catalog.by_id, &tables))
        for (size_t i = 0; i < tables.count; i++) {
            const Table *const table = tables.values[i];
            for (const Table *old = table_older(table); old; old = table_older(old)) count++;
            for (const Layout *old = table->layout->older; old; old = old->older) count++;
        }
    return count;
}

uint64_t insides_entries_of(txval_db *db, txval_index index) {
    return insides_keys_in(&catalog_index(&db->catalog, index)->entries);
}

uint64_t insides_index_entries(txval_db *db) {
    uint64_t count = 0;
    BTreeScan indexes = {.low = INT64_MIN, .high = -1};
    while (btree_scan_step(&db->catalog.by_id, &indexes))
        for (size_t i = 0; i < indexes.count; i++)
            count += insides_keys_in(&((const IndexTree *)indexes.values[i])->entries);
    return count;
}

uint64_t insides_selects_visited(txval_db *db) {
    return db->change_log.entries_visited;
}

uint64_t insides_rows_logged(txval_db *db) {
    return db->change_log.rows_fed;
}
