#include "search/kd_advisor.h"

/* After this many failures an index costs a thousand times its price, which is as good as never. */
enum { MAX_FAILURES = 10 };
/* Until its rows have grown by half, a new index would be much like the old one, unless the values
 * have moved. So it takes this many times the charges. */
enum { EARLY_REBUILD_FACTOR = 8 };
/* Memory is shared with the sets that have this fraction of the charges of the one being indexed.
 */
enum { RIVAL_DIVISOR = 4 };

/* With the slot's claim. */
static void replace_index(KdAdvisor *advisor, uint32_t slot, KdIndex *index) {
    KdAccounts *const table = kd_advisor_table(advisor);
    KdIndex *const old =
        atomic_exchange_explicit(&table->indexes[slot], index, memory_order_acq_rel);
    if (!old != !index)
        atomic_fetch_xor_explicit(&table->indexed_slots, 1U << slot, memory_order_relaxed);
    kd_index_retire(old, advisor->budget->heap);
}

void kd_advisor_free(KdAdvisor *advisor) {
    kd_advisor_drop_before(advisor, UINT64_MAX);
    heap_free(advisor->budget->heap, kd_advisor_table(advisor));
}

/* ---- accounts ---- */

static KdAccounts *open_table(KdAdvisor *advisor) {
    KdAccounts *table = kd_advisor_table(advisor);
    if (table) return table;
    KdAccounts *const made = heap_alloc_zeroed(advisor->budget->heap, USE_RELATIONS, sizeof *made);
    if (atomic_compare_exchange_strong(&advisor->table, &table, made)) return made;
    heap_free(advisor->budget->heap, made);
    return table;
}

static void sort_columns(uint32_t *columns, uint32_t count) {
    for (uint32_t i = 1; i < count; i++)
        for (uint32_t j = i; j > 0 && columns[j] < columns[j - 1]; j--) {
            const uint32_t lower = columns[j];
            columns[j] = columns[j - 1];
            columns[j - 1] = lower;
        }
}

/* Sorts the set, so that it has one name. Two that share a name only share an account. */
static uint64_t name_of(ColumnSet *set) {
    const uint32_t hashed = column_set_hashed(set);
    sort_columns(set->columns, hashed);
    sort_columns(set->columns + hashed, set->count - hashed);
    uint64_t name = set->folded + 1;
    for (uint32_t i = 0; i < set->count; i++) name = column_set_hash(name, set->columns[i]);
    return name | 1;
}

/* The set's slot, or KD_ACCOUNTS. A set that has none wears down the smallest account that has no
 * index, and takes its place when that is empty, so only a frequent set ever gathers much. */
static uint32_t find_slot(KdAccounts *table, uint64_t name, uint64_t ns) {
    uint32_t smallest = KD_ACCOUNTS;
    uint64_t least = UINT64_MAX;
    for (uint32_t slot = 0; slot < KD_ACCOUNTS; slot++) {
        const KdAccount *const account = &table->accounts[slot];
        if (atomic_load_explicit(&account->name, memory_order_relaxed) == name) return slot;
        if (kd_advisor_index(table, slot) || estimate_read(&account->charges) >= least) continue;
        least = estimate_read(&account->charges);
        smallest = slot;
    }
    if (smallest == KD_ACCOUNTS) return KD_ACCOUNTS;
    KdAccount *const account = &table->accounts[smallest];
    if (estimate_set(&account->charges, excess(least, ns))) return KD_ACCOUNTS;
    atomic_store_explicit(&account->name, name, memory_order_relaxed);
    estimate_set(&account->reach, 0);
    estimate_set(&account->failures, 0);
    return smallest;
}

/* ---- indexes ---- */

/* The sets that have an index, or are well on their way to one as `slot` is. */
static uint32_t count_rivals(const KdAccounts *table, uint32_t slot) {
    const uint64_t charges = estimate_read(&table->accounts[slot].charges);
    uint32_t count = 0;
    for (uint32_t other = 0; other < KD_ACCOUNTS; other++)
        count += other != slot &&
                 (kd_advisor_index(table, other) ||
                  estimate_read(&table->accounts[other].charges) > charges / RIVAL_DIVISOR);
    return count;
}

static uint64_t rebuild(KdAdvisor *advisor, uint32_t slot, const KdPlan *plan) {
    KdAccounts *const table = kd_advisor_table(advisor);
    KdAccount *const account = &table->accounts[slot];
    if (!try_claim(&account->is_busy)) return 0;
    /* A relation's only tree is always allowed, and so is a new one in the place of an old one. */
    const bool is_allowed = kd_advisor_index(table, slot) || !kd_advisor_slots(table) ||
                            index_budget_allows(advisor->budget, plan->bytes);
    KdIndex *const index =
        is_allowed ? kd_index_create(advisor->budget->heap, advisor->log, plan) : NULL;
    if (index) replace_index(advisor, slot, index);
    estimate_set(&account->charges, 0);
    estimate_set(&account->savings, 0);
    estimate_set(&account->reach, 0);
    /* Counted as a failure until its savings show otherwise. */
    if (index)
        estimate_set(&account->failures,
                     min_u64(estimate_read(&account->failures) + 1, MAX_FAILURES));
    atomic_store_explicit(&account->was_used, true, memory_order_relaxed);
    release_claim(&account->is_busy);
    if (!is_allowed) kd_advisor_drop_unused(advisor);
    return index ? plan->rows.end - plan->rows.begin : 0;
}

uint64_t kd_advisor_charge(KdAdvisor *advisor, ColumnSet set, KdCharge charge) {
    KdAccounts *const table = open_table(advisor);
    const uint32_t slot = table ? find_slot(table, name_of(&set), charge.ns) : KD_ACCOUNTS;
    if (slot == KD_ACCOUNTS) return 0;
    KdAccount *const account = &table->accounts[slot];
    const RowRange remembered = row_log_since(advisor->log, charge.floor);
    /* Without an index, only what is beyond the upkeep of one counts. */
    const uint32_t added = (uint32_t)(remembered.end - estimate_read(&account->last_end));
    const bool is_new = added <= INT32_MAX; /* or another thread has seen more */
    if (is_new) estimate_set(&account->last_end, remembered.end & UINT32_MAX);
    const uint64_t upkeep =
        is_new && !kd_advisor_index(table, slot) ? (uint64_t)added * KD_ROW_NS : 0;
    const uint64_t charges = estimate_set(
        &account->charges, excess(estimate_read(&account->charges), upkeep) + charge.ns);
    const uint64_t reach = estimate_set(
        &account->reach, max_u64(estimate_read(&account->reach), remembered.end - charge.begin));
    /* Twice the reach seen, since a short index cannot be extended backwards. */
    const uint64_t count =
        min_u64(remembered.end - remembered.begin, min_u64(2 * reach, MAX_KD_ROWS));
    const KdIndex *const index = kd_advisor_index(table, slot);
    const bool is_early =
        index && index->first <= charge.begin &&
        remembered.end - index->first < index->learnt_rows + index->learnt_rows / 2;
    const uint64_t price =
        (KD_SETUP_NS + count * KD_ROW_NS) * (is_early ? EARLY_REBUILD_FACTOR : 1);
    /* Charges saturate, and a price above that would never be met. */
    if (charges < min_u64(price << estimate_read(&account->failures), UINT32_MAX)) return 0;
    const size_t share =
        index_budget_share(advisor->budget, (remembered.end - remembered.begin) *
                                                advisor->log->width * sizeof(uint64_t));
    const KdPlan plan = kd_index_plan(&set, (RowRange){remembered.end - count, remembered.end},
                                      share / (count_rivals(table, slot) + 1));
    return rebuild(advisor, slot, &plan);
}

void kd_advisor_credit(KdAdvisor *advisor, uint32_t slot, uint64_t spared_ns, uint64_t spent_ns) {
    KdAccounts *const table = kd_advisor_table(advisor);
    KdAccount *const account = &table->accounts[slot];
    const KdIndex *const index = kd_advisor_index(table, slot);
    if (!index) return;
    /* Savings are capped, so that an index that has stopped helping soon stops being extended. */
    const uint64_t price = KD_SETUP_NS + (kd_index_end(index) - index->first) * KD_ROW_NS;
    const uint64_t savings = excess(estimate_read(&account->savings) + spared_ns, spent_ns);
    if (estimate_set(&account->savings, min_u64(savings, price)) >= min_u64(price, UINT32_MAX))
        estimate_set(&account->failures, 0);
    if (spared_ns > spent_ns) atomic_store_explicit(&account->was_used, true, memory_order_relaxed);
}

uint64_t kd_advisor_catch_up(KdAdvisor *advisor, uint32_t slot, uint64_t end, Timestamp floor) {
    KdAccounts *const table = kd_advisor_table(advisor);
    KdAccount *const account = &table->accounts[slot];
    if (!try_claim(&account->is_busy)) return 0;
    KdIndex *const index = kd_advisor_index(table, slot);
    const uint64_t from = index ? kd_index_end(index) : end;
    const uint64_t savings = estimate_read(&account->savings);
    /* The rows after the index's end must still be remembered. */
    const bool extends = from < end && end <= index->limit && (end - from) * KD_ROW_NS <= savings &&
                         from >= row_log_since(advisor->log, floor).begin;
    /* A full index has earned its successor. */
    if (index && end > index->limit) {
        estimate_set(&account->charges, estimate_read(&account->charges) + savings);
        estimate_set(&account->savings, 0);
    }
    if (extends) {
        kd_index_extend(index, advisor->budget->heap, advisor->log, end);
        estimate_set(&account->savings, savings - (end - from) * KD_ROW_NS);
    }
    release_claim(&account->is_busy);
    return extends ? end - from : 0;
}

void kd_advisor_drop_unused(KdAdvisor *advisor) {
    KdAccounts *const table = kd_advisor_table(advisor);
    for (uint32_t slot = 0; table && slot < KD_ACCOUNTS; slot++) {
        KdAccount *const account = &table->accounts[slot];
        if (atomic_exchange_explicit(&account->was_used, false, memory_order_relaxed) ||
            !try_claim(&account->is_busy))
            continue;
        replace_index(advisor, slot, NULL);
        release_claim(&account->is_busy);
    }
}

void kd_advisor_drop_before(KdAdvisor *advisor, uint64_t row) {
    KdAccounts *const table = kd_advisor_table(advisor);
    for (uint32_t slot = 0; table && slot < KD_ACCOUNTS; slot++) {
        /* If it is busy, the next block to be forgotten will bring us back. */
        if (!kd_advisor_index(table, slot) || !try_claim(&table->accounts[slot].is_busy)) continue;
        KdIndex *const index = kd_advisor_index(table, slot);
        if (index && kd_index_end(index) <= row)
            replace_index(advisor, slot, NULL);
        else if (index)
            kd_index_drop_before(index, advisor->budget->heap, row);
        release_claim(&table->accounts[slot].is_busy);
    }
}
