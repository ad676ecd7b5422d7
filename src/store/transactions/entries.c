#include "store/transactions/entries.h"

#include "store/transactions/database.h"
#include "store/transactions/sweep.h"

/* It has its own copy of the key, so that releasing it cannot fail. */
struct Entry {
    Entry *next;
    IndexTree *tree;
    uint64_t bit;
    uint32_t size;
    Holder holder;
    uint8_t key[];
};

static Bytes key_of(const Entry *entry) {
    return (Bytes){entry->key, entry->size};
}

/* NULL if memory ran out. */
static Entry *make_entry(Txn *txn, const Index *index, Row row, Holder holder) {
    IndexKey key;
    index_key_init(&key, &txn->scratch);
    Entry *const entry = index_key_set_entry(&key, index, row)
                             ? pool_alloc(&txn->cache, sizeof *entry + key.size)
                             : NULL;
    if (entry) {
        *entry = (Entry){NULL, index->tree, index->bit, key.size, holder};
        memcpy(entry->key, key.data, key.size);
    }
    index_key_free(&key);
    return entry;
}

static void free_entry(Txn *txn, Entry *entry) {
    pool_free(&txn->cache, entry, sizeof *entry + entry->size);
}

static void push(Entry **list, Entry *entry) {
    entry->next = *list;
    *list = entry;
}

static Entry *pop(Entry **list) {
    Entry *const entry = *list;
    if (entry) *list = entry->next;
    return entry;
}

bool entry_add(Txn *txn, const Index *index, Bytes key, Holder holder) {
    const KeyAdded added = key_tree_add(&index->tree->entries, &txn->cache, key, holder);
    txn_tally(txn, TALLY_ENTRIES, added == KEY_IS_NEW);
    return added != KEY_LACKS_MEMORY;
}

static void release_all(Txn *txn, Entry **list) {
    for (Entry *entry; (entry = pop(list)); free_entry(txn, entry))
        reclaim_entry(txn, entry->tree, key_of(entry), entry->holder);
}

/* ---- writing ---- */

/* A record that is held or claimed keeps its entries awake by itself. */
static bool add_for_write(Txn *txn, Write *write, const Index *index) {
    Entry *const entry =
        make_entry(txn, index, write_row_of(write), write->flags ? HOLDER_PLAIN : HOLDER_WATCHFUL);
    if (!entry) return false;
    const bool is_added = entry_add(txn, index, key_of(entry), entry->holder);
    if (is_added)
        push(&write->entries, entry);
    else
        free_entry(txn, entry);
    return is_added;
}

bool entries_replace(Txn *txn, Write *write, const IndexSet *set, uint64_t carried) {
    txn_extras(txn)->has_indexed_writes = true;
    Entry *old = write->entries;
    write->entries = NULL;
    bool ok = true;
    for (uint32_t i = 0; ok && write->kind == WRITE_PUT && i < index_count(set); i++)
        ok = set->indexes[i].bit & carried || add_for_write(txn, write, &set->indexes[i]);
    /* A cursor may still see what the write was. */
    const bool are_needed = old && write->earlier && write->earlier->entries == old;
    if (are_needed) write->earlier->entries = NULL;
    while (are_needed && old) push(&txn->extras.spent_entries, pop(&old));
    release_all(txn, &old);
    return ok;
}

bool entries_cover(Txn *txn, Write *write, const Index *index) {
    txn_extras(txn)->has_indexed_writes = true;
    const Entry *entry = write->entries;
    while (entry && entry->tree != index->tree) entry = entry->next;
    return entry || write->kind != WRITE_PUT || add_for_write(txn, write, index);
}

/* A commit has no more use for either. */
void entries_release_spent(Txn *txn) {
    if (txn->extras.build_shares || (!txn->extras.cursors && !txn->callbacks.visits))
        release_all(txn, &txn->extras.spent_entries);
}

bool entries_count_row(Txn *txn, const Index *index, Row row, bool is_spent) {
    txn_extras(txn)->has_indexed_writes = true;
    Entry *const entry = make_entry(txn, index, row, HOLDER_PLAIN);
    if (!entry) return false;
    if (is_spent) {
        push(&txn->extras.spent_entries, entry);
        entries_release_spent(txn);
        return true;
    }
    const bool is_added = entry_add(txn, index, key_of(entry), HOLDER_PLAIN);
    free_entry(txn, entry);
    return is_added;
}

/* It is the last that any write was given. */
void entries_forget(Txn *txn, const Index *index) {
    for (Write *write = txn->writes; write; write = write->next)
        if (write->entries && write->entries->tree == index->tree)
            free_entry(txn, pop(&write->entries));
}

uint64_t entries_held(const Write *write) {
    uint64_t bits = 0;
    for (const Entry *entry = write->entries; entry; entry = entry->next) bits |= entry->bit;
    return bits;
}

/* ---- committing ---- */

static bool revise(Txn *txn, Write *write) {
    const IndexSet *const set = txn_indexes(txn, write->table);
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = table_image(write->table, values);
    values[0] = write->values[0];
    const bool is_present = record_read(write->record, NEVER, &txn->db->archive, &image);
    for (uint32_t i = 0; i < index_count(set); i++)
        if (!(is_present &&
              index_rows_agree(&set->indexes[i], image_row(image), write_row_of(write))) &&
            !entries_cover(txn, write, &set->indexes[i]))
            return false;
    return true;
}

bool entries_revise(Txn *txn) {
    for (Write *write = txn->writes; write; write = write->next)
        if (write->kind == WRITE_PUT && stamp_of(record_state(write->record)) > write->seen &&
            write_takes_effect(txn, write) && !revise(txn, write))
            return false;
    return true;
}

void entries_note_stale(Txn *txn, const Write *write, Version *undo) {
    const IndexSet *const set = undo->is_absent ? NULL : txn_indexes(txn, write->table);
    const uint64_t stale = !set                       ? 0
                           : write->kind == WRITE_PUT ? entries_held(write) & set->bits
                                                      : set->bits;
    if (!stale) return;
    undo->has_stale_entries = true;
    *version_stale_entries(undo) = stale;
    txn->own_steps += STEPS_PER_ENTRY * (uint64_t)count_bits(stale);
    /* Its texts are needed to find those entries, and by then a later version may have been freed.
     */
    if (undo->owns_payload || !undo->payload || !(stale & set->text_bits)) return;
    payload_share(undo->payload);
    undo->owns_payload = true;
}

void entries_end(Txn *txn) {
    for (Write *write = txn->writes; write; write = write->next) {
        if (write->record) release_all(txn, &write->entries);
        for (Entry *entry; (entry = pop(&write->entries)); free_entry(txn, entry))
            if (entry->holder == HOLDER_WATCHFUL)
                key_tree_settle(&entry->tree->entries, key_of(entry));
    }
    release_all(txn, &txn->extras.spent_entries);
}
