/* Power cuts and failing allocations, with enough rows to fill blocks, on a simulated disk. */
#include "../support/bulk.h"
#include "../support/digest.h"
#include "../support/disk.h"
#include "../support/shortage.h"
#include "log/block.h"
#include "store/transactions/cooling.h"

/* The commits of a life. They fill blocks, thaw rows, empty a block, and rise from inside one. */
static const struct {
    Stretch rows;
    int64_t edition;
} COMMITS[] = {
    {{0, BLOCK_ROWS *INT64_C(9) / 4, 1}, 0},
    {{0, BLOCK_ROWS, 9}, 1},
    {{BLOCK_ROWS * INT64_C(3) / 4, BLOCK_ROWS *INT64_C(9) / 4, 1}, DELETED},
    {{BLOCK_ROWS * INT64_C(3) / 4, BLOCK_ROWS *INT64_C(9) / 4, 1}, 2},
};

static txval_status open_on(const Disk *disk, bool read_only, txval_db **db) {
    return txval_open_with(disk_path(disk, MAIN_FOLDER), NULL,
                           &(txval_recovery){.read_only = read_only}, db);
}

static void commit_number(txval_db *db, const Bulk *bulk, size_t number) {
    bulk_write(db, bulk, COMMITS[number].rows, COMMITS[number].edition);
}

/* ---- power cuts ---- */

typedef struct {
    uint64_t digests[COUNT_OF(COMMITS) + 1]; /* after so many commits, with no cold row */
    size_t acknowledged;
    uint64_t cold_recoveries;
    Random random;
} Life;

static void cut_power(void *context, const Disk *disk) {
    Life *const life = context;
    const uint32_t survival = (uint32_t)random_in(&life->random, 0, 4) * 25 * PERCENT;
    Disk *const cut = disk_after_power_cut(disk, &life->random, survival);
    txval_db *db;
    ok(open_on(cut, false, &db));
    life->cold_recoveries += stats_of(db).cold_rows > 0;
    const uint64_t digest = digest_of(db);
    const size_t next = min_u64(life->acknowledged + 1, COUNT_OF(COMMITS));
    digest_insist(digest == life->digests[life->acknowledged] || digest == life->digests[next],
                  "a recovery has neither the last commit nor the next");
    ok(txval_close(db));
    disk_destroy(cut);
}

TEST(a_power_cut_at_any_call_loses_no_cold_row) {
    Life life = {0};
    Bulk bulk = {"t", .width = 3, .has_payloads = true};
    txval_db *db = open_with_threads(0);
    bulk_create(db, &bulk);
    life.digests[0] = digest_of(db);
    for (size_t i = 0; i < COUNT_OF(COMMITS); i++) {
        commit_number(db, &bulk, i);
        life.digests[i + 1] = digest_of(db);
    }
    ok(txval_close(db));

    Disk *const disk = disk_create();
    ok(open_on(disk, false, &db));
    bulk_create(db, &bulk);
    *disk_settings(disk) = (DiskSettings){.observe = cut_power, .context = &life};
    while (life.acknowledged < COUNT_OF(COMMITS)) {
        commit_number(db, &bulk, life.acknowledged);
        life.acknowledged++;
        ok(txval_compact(db));
        if (life.acknowledged == 1 || life.acknowledged == COUNT_OF(COMMITS))
            ok(txval_checkpoint(db));
    }
    ok(txval_close(db));
    assert_true(life.cold_recoveries > 20);
    disk_destroy(disk);
}

/* ---- failing allocations ---- */

static uint64_t allocations_to_open(const Disk *disk) {
    txval_db *db;
    shortage_begin(UINT64_MAX, 0);
    ok(open_on(disk, true, &db));
    const uint64_t count = shortage_end();
    assert_true(stats_of(db).cold_rows > 0);
    ok(txval_close(db));
    return count;
}

/* Those from `first` to `last` fail. Returns whether that was refused. */
static bool open_in_shortage(const Disk *disk, uint64_t first, uint64_t last, uint64_t digest) {
    txval_db *db;
    shortage_begin(first, last);
    const txval_status status = open_on(disk, true, &db);
    shortage_end();
    if (status != TXVAL_OK) {
        expect(status, NO_MEMORY);
        assert_null(db);
        return true;
    }
    assert_int_equal(digest_of(db), digest);
    ok(txval_close(db));
    return false;
}

/* Of an opening's allocations, every `step`-th fails: alone, or by turns with all after it. */
static void fail_openings(txval_db *db, const Disk *disk, uint64_t step) {
    const uint64_t digest = digest_of(db);
    Disk *const copy = disk_after_kill(disk);
    ok(txval_close(db));
    const uint64_t count = allocations_to_open(copy);
    uint64_t refusals = 0;
    for (uint64_t first = 0; first < count; first += step)
        refusals += open_in_shortage(copy, first, first / step % 2 ? UINT64_MAX : first, digest);
    assert_true(refusals > count / step / 2);
    assert_false(open_in_shortage(copy, count, UINT64_MAX, digest));
    disk_destroy(copy);
}

TEST(any_allocation_may_fail_while_blocks_are_loaded_thawed_and_indexed) {
    Bulk bulks[] = {
        {"plain", .width = 2},
        {"full", .width = 3, .has_text = true, .has_payloads = true, .has_indexes = true},
    };
    for (size_t i = 0; i < COUNT_OF(bulks); i++) {
        Disk *const disk = disk_create();
        txval_db *db;
        ok(open_on(disk, false, &db));
        bulk_create(db, &bulks[i]);
        for (size_t number = 0; number < COUNT_OF(COMMITS); number++) {
            commit_number(db, &bulks[i], number);
            if (number == 0) ok(txval_checkpoint(db));
        }
        /* Each text is an allocation, and they all fail alike. */
        const uint64_t step =
            (bulks[i].has_text ? 29 : 1) * (IS_SANITIZED && !runs_or(0) ? UINT64_C(11) : 1);
        fail_openings(db, disk, step);
        disk_destroy(disk);
    }
}

/* Its rows are so wide that a short log makes them freeze. That comes last, and so fails here. */
TEST(allocations_may_fail_while_a_log_s_rows_are_frozen) {
    enum { ROWS = GROWTH_BYTES / (TXVAL_MAX_COLUMNS * sizeof(int64_t)) + 1, TRIED = 6, STEP = 7 };
    Disk *const disk = disk_create();
    Bulk bulk = {"wide", .width = TXVAL_MAX_COLUMNS, .keys = KEYS_SCATTERED};
    txval_db *db;
    ok(open_on(disk, false, &db));
    bulk_create(db, &bulk);
    bulk_write(db, &bulk, (Stretch){0, ROWS, 1}, 0);
    const uint64_t digest = digest_of(db);
    Disk *const copy = disk_after_kill(disk);
    ok(txval_close(db));
    const uint64_t count = allocations_to_open(copy);
    const uint64_t tried = runs_or(IS_SANITIZED ? TRIED / 2 : TRIED);
    for (uint64_t i = 1; i <= tried && i * STEP < count; i++)
        assert_true(open_in_shortage(copy, count - i * STEP, count - i * STEP, digest));
    disk_destroy(copy);
    disk_destroy(disk);
}
