#include "search/scan.h"

#include "search/costs.h"
#include "search/survivors.h"

_Static_assert(MAX_COLUMNS <= UINT16_MAX, "terms are numbered in 16 bits");

/* Few rows pass this many well-chosen terms, so the rest are not worth putting in order. */
enum { ORDERED_TERMS = MAX_DIMENSIONS };
/* An index has to test the rows that its columns leave. It gets another column unless they are no
 * more than this, and is pointless unless they take several times less than the scan. */
enum { FEW_ROWS_LEFT = 16, MIN_INDEX_GAIN = 4 };

struct Term {
    Interval values;
    uint32_t column;
    float share; /* a guess at the fraction of rows that pass, and a little for the cells' size */
};

typedef struct {
    const Kernels *kernels;
    const RowFilter *filter;
    Query query;
    Term *terms;
    uint32_t term_count;
    uint32_t ordered;    /* terms before this one have their place */
    bool has_exclusions; /* predicates with != */
    bool has_shares;
    bool may_promote; /* once only, or two terms that need each other would swap at every block */
    /* For each of the first terms, the words that had a row left after it, since the order changed.
     */
    uint64_t words_left[ORDERED_TERMS];
} Scan;

bool scanner_init(Scanner *scanner, Heap *heap, uint32_t max_width) {
    const size_t count = (size_t)max_width + 1;
    *scanner = (Scanner){heap_alloc_zeroed(heap, USE_VALIDATORS, count * sizeof(Term)),
                         heap_alloc_zeroed(heap, USE_VALIDATORS, count * sizeof(uint16_t))};
    return scanner->terms && scanner->term_of;
}

void scanner_free(Scanner *scanner, Heap *heap) {
    heap_free(heap, scanner->terms);
    heap_free(heap, scanner->term_of);
}

/* ---- from predicates to terms ---- */

/* Returns false if the predicates contradict one another. Written without branches on the data:
 * neither operators nor repeated columns can be predicted. */
static bool merge_predicates(Scan *scan, uint16_t *term_of) {
    const Query query = scan->query;
    Term *const terms = scan->terms;
    uint32_t count = 0;
    bool impossible = false;
    bool has_exclusions = false;
    for (uint32_t i = 0; i < query.count; i++) {
        const Predicate p = query_predicate(query, i);
        has_exclusions |= p.op == OP_NE;

        terms[count] = (Term){{0, UINT64_MAX}, p.column, 0};
        const uint32_t earlier = min_u32(term_of[p.column], count);
        const uint32_t at = terms[earlier].column == p.column ? earlier : count;
        term_of[p.column] = (uint16_t)at;
        count += at == count;
        const Interval values = interval_intersection(terms[at].values, predicate_interval(p));
        terms[at].values = values;
        impossible |= values.low > values.high;
    }
    scan->term_count = count;
    scan->has_exclusions = has_exclusions;
    return !impossible;
}

static void swap_terms(Scan *scan, uint32_t a, uint32_t b) {
    const Term term = scan->terms[a];
    scan->terms[a] = scan->terms[b];
    scan->terms[b] = term;
}

/* How many values a span covers, near enough. Halved, as signed conversion is one instruction. */
static float values_in(uint64_t span) {
    return (float)(int64_t)(span / 2) + 0.5F;
}

/* Scans wait for memory, so of two terms that both pass few rows, the one with smaller cells should
 * go first. Passing this share of the rows costs about as much as reading one more byte of each. */
static const float SHARE_PER_CELL_BYTE = 1.0F / 400;

/* Takes values to be spread evenly over the zone. */
static void guess_shares(Scan *scan, const Block *block) {
    for (uint32_t i = scan->ordered; i < scan->term_count; i++) {
        Term *const term = &scan->terms[i];
        const ColumnView column = block_column(block, term->column);
        const uint64_t overlap =
            excess(min_u64(term->values.high, column.max), max_u64(term->values.low, column.min));
        term->share = values_in(overlap) / values_in(column.max - column.min) +
                      (float)column.size * SHARE_PER_CELL_BYTE;
    }
    scan->has_shares = true;
}

/* One step of a selection sort: most scans end before they need a second term. */
static void order_next_term(Scan *scan, const Block *block) {
    if (!scan->has_shares) guess_shares(scan, block);
    uint64_t best = UINT64_MAX;
    for (uint32_t i = scan->ordered; i < scan->term_count; i++) {
        uint32_t bits; /* positive floats order as their bits do */
        memcpy(&bits, &scan->terms[i].share, sizeof bits);
        best = min_u64(best, (uint64_t)bits << 32 | i);
    }
    swap_terms(scan, scan->ordered++, (uint32_t)best);
}

/* ---- one block ---- */

static void apply_exclusions(const Scan *scan, Survivors *rows, const Block *block) {
    for (uint32_t i = 0; i < scan->query.count && rows->selection.live; i++)
        if (query_predicate(scan->query, i).op == OP_NE)
            survivors_exclude(rows, scan->kernels, block, query_predicate(scan->query, i));
}

typedef enum { BLOCK_MATCHES, BLOCK_FAILS, BLOCK_OUT_OF_ZONE } BlockOutcome;

/* After BLOCK_OUT_OF_ZONE, the first term is the one that ruled it out. */
static BlockOutcome scan_block(Scan *scan, const Block *block, uint64_t base, uint32_t begin,
                               uint32_t end) {
    Survivors rows;
    survivors_start(&rows, begin, end);
    const uint64_t all_words = rows.selection.live;
    for (uint32_t i = 0; i < scan->term_count; i++) {
        if (i == scan->ordered && i < ORDERED_TERMS) order_next_term(scan, block);
        const uint64_t before = rows.selection.live;
        const bool is_in_zone =
            survivors_keep(&rows, scan->kernels, block_column(block, scan->terms[i].column),
                           scan->terms[i].values);
        if (is_in_zone && rows.selection.live) {
            if (i < ORDERED_TERMS) scan->words_left[i] += count_bits(rows.selection.live);
            continue;
        }
        /* This term ruled out the block alone, where the earlier ones ruled out no word. */
        if (i > 0 && (!is_in_zone ||
                      (before == all_words && end - begin == BLOCK_ROWS && scan->may_promote))) {
            swap_terms(scan, 0, i);
            memset(scan->words_left, 0, sizeof scan->words_left);
            scan->may_promote = false;
        }
        return is_in_zone ? BLOCK_FAILS : BLOCK_OUT_OF_ZONE;
    }
    if (scan->has_exclusions) apply_exclusions(scan, &rows, block);
    return survivors_match(&rows, scan->filter, scan->query, base) ? BLOCK_MATCHES : BLOCK_FAILS;
}

/* Takes off the newest of the rows for as long as zones show that they all fail the first term.
 * The rows end with a full block, or are empty. Returns their new end. */
static uint64_t skip_by_zones(const Scan *scan, const RowLog *log, RowRange rows) {
    const Term term = scan->terms[0];
    while (rows.end > rows.begin) {
        Block *const block = row_log_block(log, rows.end - 1);
        const ColumnView own = block_column(block, term.column);
        if (!intervals_overlap(term.values, block_span_zones(block)[term.column]))
            rows.end -= row_log_span_rows(rows.end);
        else if (!intervals_overlap(term.values, (Interval){own.min, own.max}))
            rows.end -= BLOCK_ROWS;
        else
            break;
    }
    return max_u64(rows.end, rows.begin);
}

static void describe_terms(const Scan *scan, uint32_t lead, ScanResult *result) {
    if (lead != NO_LEAD) {
        const bool is_equality = scan->terms[0].values.low == scan->terms[0].values.high;
        if (is_equality) result->column = scan->terms[0].column;
        result->hits = is_equality ? scan->words_left[0] : result->rows;
    }
    result->first_terms.count = min_u32(scan->term_count, ORDERED_TERMS);
    for (uint32_t i = 0; i < result->first_terms.count; i++) {
        result->first_terms.columns[i] = scan->terms[i].column;
        result->equalities +=
            result->equalities == i && scan->terms[i].values.low == scan->terms[i].values.high;
        result->rows_left[i] = scan->words_left[i];
    }
}

ColumnSet scan_selective_columns(const ScanResult *result, uint64_t rows) {
    ColumnSet set = result->first_terms;
    if (set.count == 0 ||
        result->rows_left[set.count - 1] * KD_STEP_NS * MIN_INDEX_GAIN > scan_ns(result->rows))
        return (ColumnSet){0};
    for (uint32_t count = set.count - 1; count > 0; count--)
        if (result->rows_left[count - 1] * rows <= FEW_ROWS_LEFT * result->rows) set.count = count;
    set.is_hashed = set.count > 1 && set.count <= result->equalities;
    return set;
}

ScanResult scanner_run(Scanner *scanner, const RelationHistory *relation, Query query,
                       uint32_t lead, RowRange rows) {
    const RowLog *const log = &relation->log;
    Scan scan = {.kernels = log->kernels,
                 .filter = &relation->filter,
                 .query = query,
                 .terms = scanner->terms,
                 .may_promote = true};
    ScanResult result = {.column = lead == NO_LEAD ? 0 : query_predicate(query, lead).column};
    if (!merge_predicates(&scan, scanner->term_of)) return result;
    if (lead != NO_LEAD) swap_terms(&scan, scan.ordered++, scanner->term_of[result.column]);

    for (uint64_t end = rows.end; end > rows.begin && !result.matched;) {
        const uint64_t base = (end - 1) / BLOCK_ROWS * BLOCK_ROWS;
        uint64_t begin = max_u64(base, rows.begin);
        if (begin > rows.begin && scan.term_count)
            __builtin_prefetch(&row_log_block(log, begin - 1)->columns[scan.terms[0].column]);
        Block *const block = row_log_block(log, begin);
        const BlockOutcome outcome =
            scan_block(&scan, block, base, (uint32_t)(begin - base), (uint32_t)(end - base));
        if (outcome == BLOCK_OUT_OF_ZONE)
            begin = skip_by_zones(&scan, log, (RowRange){rows.begin, begin});
        *(outcome == BLOCK_OUT_OF_ZONE ? &result.skipped : &result.rows) += end - begin;
        result.matched = outcome == BLOCK_MATCHES;
        end = begin;
    }
    describe_terms(&scan, lead, &result);
    return result;
}
