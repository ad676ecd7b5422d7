/* A k-d index and its regions by themselves: what a cursor may pass over, and what it must not. */
#include "../support/history.h"

#include "workload/random.h"

static KdIndex *make_index(Fixture *fixture, ColumnSet set, RowRange learnt, uint64_t end) {
    const RowLog *const log = &fixture->history.relations[0]->log;
    const KdPlan plan = kd_index_plan(&set, learnt, SIZE_MAX);
    KdIndex *const index = kd_index_create(&fixture->heap, log, &plan);
    require(index);
    kd_index_extend(index, &fixture->heap, log, end);
    return index;
}

enum { BOX_ROWS = 3000, FIRST_INDEXED = 7 };

static void check_box(const RowLog *log, const KdIndex *index, Random *random, bool is_point) {
    KdCursor cursor = {.index = index,
                       .after = (KdLink)random_index(random, BOX_ROWS - FIRST_INDEXED)};
    const uint64_t corner = random_index(random, BOX_ROWS);
    const uint64_t opposite = is_point ? corner : random_index(random, BOX_ROWS);
    for (uint32_t d = 0; d < index->dimensions; d++) {
        const uint64_t ends[] = {row_log_value(log, corner, d), row_log_value(log, opposite, d)};
        cursor.region.box.sides[d] =
            (Interval){min_u64(ends[0], ends[1]), max_u64(ends[0], ends[1])};
    }
    bool is_listed[BOX_ROWS] = {false};
    kd_cursor_start(&cursor);
    for (KdCell cell; kd_cursor_next(&cursor, &cell);)
        for (KdLink link = cell.newest; link; link = *kd_index_link(index, link))
            is_listed[FIRST_INDEXED + link - 1] = true;
    for (uint64_t row = FIRST_INDEXED + cursor.after; row < BOX_ROWS; row++) {
        bool is_inside = true;
        for (uint32_t d = 0; d < index->dimensions; d++)
            is_inside &= row_log_value(log, row, d) >= cursor.region.box.sides[d].low &&
                         row_log_value(log, row, d) <= cursor.region.box.sides[d].high;
        require(is_listed[row] || !is_inside);
    }
}

/* Any box, in any dimensions, with values at the ends of their range: the cursor misses no row. */
TEST(the_cells_of_a_box_have_all_its_rows) {
    static const uint64_t SPANS[] = {1, 2, 7, 300, 1ULL << 33, UINT64_MAX};
    for (uint64_t seed = 0; seed < 48; seed++) {
        Random random = {seed};
        Fixture fixture;
        open_fixture(&fixture, MAX_DIMENSIONS, 0);
        const RowLog *const log = &fixture.history.relations[0]->log;
        for (uint64_t i = 0; i < BOX_ROWS; i++) {
            uint64_t row[MAX_DIMENSIONS];
            for (uint64_t d = 0; d < MAX_DIMENSIONS; d++) {
                /* The rows that come after the sample are unlike it. */
                const uint64_t value = random_index(
                    &random, SPANS[(seed / MAX_DIMENSIONS + d + (i > 2000)) % COUNT_OF(SPANS)]);
                row[d] = seed / 24 ? ~value : value;
            }
            insert_row(&fixture, row);
        }
        const ColumnSet set = {1 + (uint32_t)seed % MAX_DIMENSIONS, {0, 1, 2, 3, 4, 5}, 0};
        KdIndex *const index = make_index(&fixture, set, (RowRange){FIRST_INDEXED, 1500}, BOX_ROWS);
        for (int query = 0; query < 50; query++) check_box(log, index, &random, query % 2);
        kd_index_retire(index, &fixture.heap);
        close_fixture(&fixture);
    }
}

/* Whether the cursor of a one-dimensional index lists `row`. Counts the rows that it lists. */
static bool lists_row(const KdIndex *index, Interval values, uint64_t row, uint64_t *listed) {
    KdCursor cursor = {.index = index, .region.box = {{values}}};
    bool is_listed = false;
    kd_cursor_start(&cursor);
    for (KdCell cell; kd_cursor_next(&cursor, &cell);)
        for (KdLink link = cell.newest; link; link = *kd_index_link(index, link), ++*listed)
            is_listed |= link - 1 == row;
    return is_listed;
}

/* Nearly all the absent values are inside some cell's bounds, so only slivers can pass them over.
 */
TEST(slivers_pass_over_absent_values_and_never_over_a_row) {
    enum { ROWS = 12000, BITS = 40 };
    Random random = {8};
    Fixture fixture;
    open_fixture(&fixture, 1, 0);
    const RowLog *const log = &fixture.history.relations[0]->log;
    for (uint64_t i = 0; i < ROWS; i++)
        insert_row(&fixture, (uint64_t[]){2 * random_index(&random, 1ULL << BITS)});
    KdIndex *const index =
        make_index(&fixture, (ColumnSet){.count = 1}, (RowRange){0, ROWS / 2}, ROWS);
    uint64_t in_vain = 0;
    uint64_t with_row = 0;
    for (uint64_t row = 0; row < ROWS; row++) {
        const uint64_t value = row_log_value(log, row, 0);
        const uint64_t reach = random_magnitude(&random, 1, 1ULL << (BITS - 8));
        const uint64_t absent = 2 * random_index(&random, 1ULL << BITS) + 1;
        require(lists_row(index, (Interval){value, value}, row, &with_row));
        require(lists_row(index, (Interval){value, value + reach}, row, &(uint64_t){0}));
        require(lists_row(index, (Interval){excess(value, reach), value}, row, &(uint64_t){0}));
        lists_row(index, (Interval){absent, absent}, row, &in_vain);
    }
    assert_in_range(in_vain, 1, with_row / 3);
    kd_index_retire(index, &fixture.heap);
    close_fixture(&fixture);
}

TEST(marks_pass_over_absent_combinations_and_never_over_a_row) {
    enum { ROWS = 12000 };
    Fixture fixture;
    open_fixture(&fixture, 2, 0);
    for (uint64_t i = 0; i < ROWS; i++) insert_row(&fixture, (uint64_t[]){i % 100, i / 100});
    KdIndex *const index =
        make_index(&fixture, (ColumnSet){2, {0, 1}, 1}, (RowRange){0, ROWS / 2}, ROWS);
    uint64_t in_vain = 0;
    uint64_t with_row = 0;
    for (uint64_t row = 0; row < ROWS; row++) {
        const uint64_t present = column_set_hash(row % 100, row / 100);
        const uint64_t absent = column_set_hash(100 + row % 100, row / 100);
        require(lists_row(index, (Interval){present, present}, row, &with_row));
        lists_row(index, (Interval){absent, absent}, row, &in_vain);
    }
    assert_in_range(in_vain, 1, with_row / 3);
    kd_index_retire(index, &fixture.heap);
    close_fixture(&fixture);
}

static Query query_of(const Predicate *predicates, uint32_t count) {
    return (Query){0, count, (const uint8_t *)predicates};
}

static bool passes(Query query, const RowLog *log, uint64_t row) {
    for (uint32_t i = 0; i < query.count; i++) {
        const Predicate p = query_predicate(query, i);
        if (!predicate_holds(p, row_log_value(log, row, p.column))) return false;
    }
    return true;
}

enum { FEW = 6, EXCLUDING_ROWS = 2000 };

/* Returns how many rows the cursor lists, or 0 if the query has no region. */
static uint64_t check_region(const RowLog *log, const KdIndex *index, Query query) {
    KdCursor cursor = {.index = index};
    if (!kd_region_find(&cursor.region, query, &index->set)) return 0;
    bool is_listed[EXCLUDING_ROWS] = {false};
    uint64_t listed = 0;
    kd_cursor_start(&cursor);
    for (KdCell cell; kd_cursor_next(&cursor, &cell);)
        for (KdLink link = cell.newest; link; link = *kd_index_link(index, link), listed++)
            is_listed[link - 1] = true;
    for (uint64_t row = 0; row < EXCLUDING_ROWS; row++)
        require(is_listed[row] || !passes(query, log, row));
    return listed;
}

TEST(the_cells_of_a_region_have_all_its_rows_whatever_it_excludes) {
    static const uint64_t BASES[] = {0, 1000, UINT64_MAX - FEW + 1};
    static const ColumnSet SETS[] = {
        {1, {0}, 0}, {2, {0, 1}, 0}, {3, {2, 0, 1}, 0}, {2, {0, 1}, 1}, {3, {1, 2, 0}, 1}};
    for (uint64_t seed = 0; seed < COUNT_OF(BASES) * COUNT_OF(SETS); seed++) {
        Random random = {seed};
        Fixture fixture;
        open_fixture(&fixture, 3, 0);
        const uint64_t base = BASES[seed % COUNT_OF(BASES)];
        for (uint64_t i = 0; i < EXCLUDING_ROWS; i++) {
            uint64_t row[3];
            for (size_t c = 0; c < 3; c++) row[c] = base + random_magnitude(&random, 1, FEW) - 1;
            insert_row(&fixture, row);
        }
        KdIndex *const index =
            make_index(&fixture, SETS[seed % COUNT_OF(SETS)], (RowRange){0, 50}, EXCLUDING_ROWS);
        uint64_t listed = 0;
        for (int round = 0; round < 1500; round++) {
            Predicate p[16];
            const uint32_t count = (uint32_t)random_in(&random, 1, COUNT_OF(p));
            for (uint32_t i = 0; i < count; i++) {
                p[i].column = (uint32_t)random_index(&random, 3);
                p[i].op = i < 4 ? (uint32_t)random_index(&random, OPERATOR_COUNT) : OP_NE;
                p[i].constant = base + random_index(&random, FEW);
            }
            listed += check_region(&fixture.history.relations[0]->log, index, query_of(p, count));
        }
        assert_int_not_equal(listed, 0);
        kd_index_retire(index, &fixture.heap);
        close_fixture(&fixture);
    }
}

TEST(a_region_excludes_an_interval_only_if_it_excludes_each_value) {
    const ColumnSet set = {2, {0, 1}, 0};
    for (uint32_t excluded = 1; excluded < 1U << 8; excluded++) {
        Predicate p[2 + 2 * 8] = {{0, OP_NE, 3}, {1, OP_LT, 100}};
        uint32_t count = 2;
        for (uint32_t i = 0; i < 2 * 8; i++) /* twice each, and out of order */
            if (excluded >> i * 3 % 8 & 1) p[count++] = (Predicate){1, OP_NE, 1 + i * 3 % 8};
        KdRegion region;
        require(kd_region_find(&region, query_of(p, count), &set));
        for (uint32_t low = 0; low < 10; low++)
            for (uint32_t high = low; high < 10; high++) {
                const uint64_t wanted = low_bits(high - low + 1) << low;
                assert_int_equal(kd_region_excludes_all(&region, 1, (Interval){low, high}),
                                 (excluded << 1 & wanted) == wanted);
            }
    }
}

TEST(a_region_leaves_out_the_exclusions_that_it_has_no_room_for) {
    static Predicate p[2 * MAX_EXCLUDED + 1];
    for (uint32_t i = 0; i < 2 * MAX_EXCLUDED; i++) p[i] = (Predicate){i % 2, OP_NE, 1 + i / 2};
    p[COUNT_OF(p) - 1] = (Predicate){1, OP_LE, MAX_EXCLUDED};
    KdRegion region;
    require(kd_region_find(&region, query_of(p, COUNT_OF(p)), &(ColumnSet){2, {0, 1}, 0}));
    assert_true(kd_region_excludes_all(&region, 0, (Interval){1, MAX_EXCLUDED}));
    assert_false(kd_region_excludes_all(&region, 1, (Interval){1, 1}));
    assert_int_equal(region.box.sides[1].high, MAX_EXCLUDED);
}
