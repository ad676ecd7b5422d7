/* The sieve and the scanner: many queries in one group, and many blocks in one stripe, against a
 * plain test of each row. Work is counted in rows, never in time. */
#include "../support/harness.h"

#include "../support/history.h"
#include "search/sieve.h"
#include "workload/random.h"

/* Column n has cells of n + 1 bytes, and a few values, so that conjunctions match now and then. */
enum { WIDTH = MAX_CELL_BYTES, VALUES = 24, MOST_PREDICATES = 7 };

static uint64_t value_at(uint64_t row, uint32_t column) {
    /* Every third block has narrower cells. The low bytes wrap inside each zone. */
    const uint32_t size = row / BLOCK_ROWS % 3 == 2 ? column / 2 + 1 : column + 1;
    return 200 + hash_u64(hash_u64(row) ^ column) % VALUES * (cell_mask(size) / (VALUES + 1));
}

/* One row to a transaction, so that a range can start and end at any row. */
static void add_rows(Fixture *fixture, uint64_t count) {
    for (; count--; fixture->transaction++, fixture->rows++) {
        uint64_t row[WIDTH];
        for (uint32_t column = 0; column < WIDTH; column++)
            row[column] = value_at(fixture->rows, column);
        insert_row(fixture, row);
    }
}

typedef struct {
    uint32_t relation;
    uint32_t count;
    Predicate predicates[MOST_PREDICATES];
} PackedQuery;

static PackedQuery draw_query(Random *random, RowRange rows, bool has_equalities) {
    PackedQuery query = {0, (uint32_t)random_in(random, 0, MOST_PREDICATES), {{0}}};
    for (Predicate *p = query.predicates; p < query.predicates + query.count; p++) {
        p->column = (uint32_t)random_index(random, WIDTH);
        p->op = has_equalities && random_index(random, 2)
                    ? OP_EQ
                    : (uint32_t)random_in(random, OP_NE, OP_GE);
        p->constant = value_at(random_in(random, rows.begin, rows.end), p->column);
        /* A near miss, or a value outside the zone whose low bytes are those of a cell. */
        if (random_index(random, 8) == 0)
            p->constant += (uint64_t)1 << 8 * random_index(random, MAX_CELL_BYTES);
    }
    return query;
}

static bool accepts_few(void *context, Query query, uint64_t row) {
    (void)context, (void)query;
    return row % 37 == 0;
}

static bool matches_by_definition(const PackedQuery *query, RowRange rows, RowFilter filter) {
    for (uint64_t row = rows.begin; row < rows.end; row++) {
        bool passes = !filter.accepts || filter.accepts(NULL, (Query){0}, row);
        for (const Predicate *p = query->predicates; passes && p < query->predicates + query->count;
             p++)
            passes = predicate_holds(*p, value_at(row, p->column));
        if (passes) return true;
    }
    return false;
}

/* A group's worth of validations, of one query each. Returns how many conflicted. */
static uint32_t check_group(Fixture *fixture, Random *random, uint64_t most_rows) {
    static PackedQuery queries[GROUP_QUERIES + QUERY_READ_AHEAD / sizeof(PackedQuery) + 1];
    Validation validations[GROUP_QUERIES];
    RowRange ranges[GROUP_QUERIES];
    for (uint32_t i = 0; i < GROUP_QUERIES; i++) {
        const uint64_t end = i % 2 ? fixture->rows : random_in(random, 1, fixture->rows);
        ranges[i] = (RowRange){excess(end, random_in(random, 1, most_rows)), end};
        queries[i] = draw_query(random, ranges[i], i % 3);
        const uint8_t *const packed = (const uint8_t *)&queries[i];
        validations[i] = (Validation){window_of(fixture, ranges[i].begin, end - 1),
                                      {{packed, query_bytes(query_at(packed))}, 1},
                                      false};
    }
    assert_int_equal(validator_run(fixture->validator, validations, GROUP_QUERIES), GROUP_QUERIES);
    uint32_t conflicts = 0;
    for (uint32_t i = 0; i < GROUP_QUERIES; i++) {
        assert_int_equal(
            validations[i].conflicts,
            matches_by_definition(&queries[i], ranges[i], fixture->history.relations[0]->filter));
        conflicts += validations[i].conflicts;
    }
    return conflicts;
}

/* The log grows by `step` rows after each group, and both answers must be common. */
static void check_groups(uint64_t groups, uint64_t step, uint64_t most_rows) {
    for (uint64_t has_filter = 0; has_filter < 2; has_filter++) {
        Random random = {step + has_filter};
        Fixture fixture;
        open_fixture(&fixture, WIDTH, 0);
        fixture.history.relations[0]->filter.accepts = has_filter ? accepts_few : NULL;
        uint64_t conflicts = 0;
        for (uint64_t group = 0; group < groups; group++) {
            add_rows(&fixture, step);
            conflicts += check_group(&fixture, &random, most_rows);
        }
        const uint64_t queries = groups * GROUP_QUERIES;
        assert_in_range(conflicts, queries / 5, queries * 4 / 5);
        assert_in_range(counter(&fixture, COUNTER_SCANNED), queries / 2, queries);
        close_fixture(&fixture);
    }
}

TEST(a_group_of_short_scans_is_exact_for_any_cells_and_wherever_the_log_ends) {
    check_groups(110, 31, SIEVE_ROWS);
}

TEST(long_scans_are_exact_across_stripes_of_blocks_with_different_cells) {
    check_groups(4, 6 * BLOCK_ROWS + 5, 24ULL * BLOCK_ROWS);
}

TEST(a_value_outside_the_zone_excludes_no_row_that_has_its_low_bytes) {
    static const uint64_t COUNTS[] = {1, WORD_ROWS, SIEVE_ROWS + 1};
    for (size_t i = 0; i < sizeof COUNTS / sizeof *COUNTS; i++) {
        Fixture fixture;
        open_fixture(&fixture, 2, 0);
        for (uint64_t n = 0; n < BLOCK_ROWS + COUNTS[i]; n++) {
            fixture.transaction = n >= BLOCK_ROWS;
            insert_row(&fixture, (uint64_t[]){n, 7});
        }
        const Window window = window_of(&fixture, 1, 1);
        assert_true(matches_in(fixture.validator, window, &(Predicate){1, OP_NE, 7 + 256}, 1));
        assert_false(matches_in(fixture.validator, window, &(Predicate){1, OP_NE, 7}, 1));
        close_fixture(&fixture);
    }
}

enum { ASKED = 20000 };

/* Column 1 has the first `values` even numbers. After each new row, asks about one of them, or the
 * odd number after it, in a short range that the other predicate rules out. Returns whether the
 * column has an index in the end. */
static bool ask_short_ranges(Fixture *fixture, uint64_t values, bool asks_odd) {
    for (uint32_t left = ASKED; left--; fixture->transaction++) {
        const uint64_t now = fixture->transaction;
        insert_row(fixture, (uint64_t[]){now, hash_u64(now) % values * 2});
        const Predicate predicates[] = {{1, OP_EQ, hash_u64(~now) % values * 2 + asks_odd},
                                        {0, OP_GT, now}};
        assert_false(matches_in(fixture->validator, window_of(fixture, excess(now, 100), now),
                                predicates, 2));
    }
    return hash_advisor_index(&fixture->history.relations[0]->hash_advisor, 1);
}

static bool short_scans_earn_an_index(uint64_t values) {
    Fixture fixture;
    open_fixture(&fixture, 2, 0);
    const bool has_index = ask_short_ranges(&fixture, values, false);
    close_fixture(&fixture);
    return has_index;
}

TEST(short_scans_pay_for_an_index_only_where_a_probe_would_mostly_miss) {
    assert_true(short_scans_earn_an_index(100000));
    assert_false(short_scans_earn_an_index(30));
}

TEST(a_column_of_few_values_has_an_index_only_while_its_probes_miss) {
    Fixture fixture;
    open_fixture(&fixture, 2, 0);
    for (uint32_t round = 0; round < 2; round++) {
        const uint64_t before = counter(&fixture, COUNTER_PROBED);
        ask_short_ranges(&fixture, 30, true);
        assert_in_range(counter(&fixture, COUNTER_PROBED) - before, ASKED / 2, ASKED);
        assert_false(ask_short_ranges(&fixture, 30, false));
    }
    close_fixture(&fixture);
}

/* How many scans of a whole log it takes to pay for an index of a column with cells of this size.
 */
static uint64_t scans_until_indexed(uint32_t cell_size) {
    Fixture fixture;
    open_fixture(&fixture, 2, 0);
    for (uint64_t n = 0; n < 64ULL * BLOCK_ROWS; n++)
        insert_row(&fixture, (uint64_t[]){n, n % 2 * cell_mask(cell_size)});
    uint64_t scans = 0;
    for (; scans < 1000 && counter(&fixture, COUNTER_ROWS_INDEXED) == 0; scans++)
        assert_false(
            matches_in(fixture.validator, window_of(&fixture, 0, 0), &(Predicate){1, OP_EQ, 1}, 1));
    close_fixture(&fixture);
    return scans;
}

TEST(scans_of_one_byte_cells_are_half_as_quick_to_pay_for_an_index) {
    const uint64_t wide = scans_until_indexed(2);
    assert_in_range(scans_until_indexed(1), wide * 7 / 4, wide * 9 / 4);
}

TEST(a_term_whose_zones_rule_a_stripe_out_goes_first_and_skips_the_rest) {
    enum { ROWS = 100 * BLOCK_ROWS };
    Fixture fixture;
    open_fixture(&fixture, 2, 0);
    for (uint64_t n = 0; n < ROWS; n++) insert_row(&fixture, (uint64_t[]){n, n % 2});
    const Predicate predicates[] = {{1, OP_EQ, 1}, {0, OP_LT, 2}};
    assert_true(matches_in(fixture.validator, window_of(&fixture, 0, 0), predicates, 2));
    assert_in_range(counter(&fixture, COUNTER_ROWS_SKIPPED), ROWS * 9 / 10, ROWS);
    close_fixture(&fixture);
}

static uint64_t words_sifted;

static uint32_t count_and_sift(RowWord *words, uint32_t count, const CellTest *tests) {
    words_sifted += count;
    return kernels_for(ISA_AUTO)->sift(words, count, tests);
}

TEST(a_not_equal_that_rules_little_out_waits_for_the_rows_that_pass_the_rest) {
    enum { ROWS = 20 * BLOCK_ROWS, SUM = 1000000 };
    Fixture fixture;
    open_fixture(&fixture, 3, 0);
    for (uint64_t n = 0; n < ROWS; n++)
        insert_row(&fixture, (uint64_t[]){n, hash_u64(n) % SUM, SUM - hash_u64(n) % SUM});
    Kernels counting = *kernels_for(ISA_AUTO);
    counting.sift = count_and_sift;
    fixture.history.relations[0]->log.kernels = &counting;
    Predicate predicates[8] = {{1, OP_GE, 700000}, {2, OP_GE, 340000}};
    for (uint32_t i = 2; i < COUNT_OF(predicates); i++)
        predicates[i] = (Predicate){1 + i % 2, OP_NE, 800000 + i};
    assert_false(matches_in(fixture.validator, window_of(&fixture, 0, 0), predicates, 2));
    const uint64_t without = words_sifted;
    assert_false(matches_in(fixture.validator, window_of(&fixture, 0, 0), predicates, 8));
    assert_in_range(words_sifted - without, 1, without);
    close_fixture(&fixture);
}
