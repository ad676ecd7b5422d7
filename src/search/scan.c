#include "search/scan.h"

_Static_assert(BLOCK_ROWS <= MAX_SELECTION_WORDS * WORD_ROWS, "a Selection holds a block");
_Static_assert(MAX_COLUMNS <= UINT16_MAX, "terms are numbered in 16 bits");

/* Few rows pass this many well-chosen terms, so the rest are not worth putting in order. */
enum { ORDERED_TERMS = 4 };

/* low <= value <= high */
struct Term {
    uint64_t low;
    uint64_t high;
    uint32_t column;
    float share; /* a guess at the fraction of rows that pass */
};

typedef struct {
    const Kernels *kernels;
    Query query;
    Term *terms;
    uint32_t term_count;
    uint32_t ordered;    /* terms before this one have their place */
    bool has_exclusions; /* predicates with != */
    bool has_shares;
    uint64_t hits; /* words with a row that passed terms[0], since it became the first */
} Scan;

bool scanner_init(Scanner *scanner, Heap *heap, const Kernels *kernels, uint32_t max_width) {
    const size_t count = (size_t)max_width + 1;
    *scanner = (Scanner){kernels, heap_alloc_zeroed(heap, USE_VALIDATORS, count * sizeof(Term)),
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
    static const struct {
        uint64_t no_low, no_high; /* all ones if the operator leaves that side open */
        uint64_t above, below;    /* 1 if it excludes the constant on that side */
    } SIDES[OPERATOR_COUNT] = {
        [OP_EQ] = {0, 0, 0, 0},          [OP_NE] = {UINT64_MAX, UINT64_MAX, 0, 0},
        [OP_LT] = {UINT64_MAX, 0, 0, 1}, [OP_LE] = {UINT64_MAX, 0, 0, 0},
        [OP_GT] = {0, UINT64_MAX, 1, 0}, [OP_GE] = {0, UINT64_MAX, 0, 0},
    };
    const Query query = scan->query;
    Term *const terms = scan->terms;
    uint32_t count = 0;
    bool impossible = false;
    bool has_exclusions = false;
    for (uint32_t i = 0; i < query.count; i++) {
        const Predicate p = query_predicate(query, i);
        const uint64_t low = p.constant + SIDES[p.op].above;
        const uint64_t high = p.constant - SIDES[p.op].below;
        impossible |= (low < p.constant) | (high > p.constant); /* above the top, below zero */
        has_exclusions |= p.op == OP_NE;

        terms[count] = (Term){0, UINT64_MAX, p.column, 0};
        const uint32_t earlier = min_u32(term_of[p.column], count);
        const uint32_t at = terms[earlier].column == p.column ? earlier : count;
        term_of[p.column] = (uint16_t)at;
        count += at == count;
        terms[at].low = max_u64(terms[at].low, low & ~SIDES[p.op].no_low);
        terms[at].high = min_u64(terms[at].high, high | SIDES[p.op].no_high);
        impossible |= terms[at].low > terms[at].high;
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

/* Takes values to be spread evenly over the zone. */
static void guess_shares(Scan *scan, const Block *block) {
    for (uint32_t i = scan->ordered; i < scan->term_count; i++) {
        Term *const term = &scan->terms[i];
        const ColumnView column = block_column(block, term->column);
        const uint64_t overlap =
            excess(min_u64(term->high, column.max), max_u64(term->low, column.min));
        term->share = values_in(overlap) / values_in(column.max - column.min);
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

/* The rows of a block that have passed every term so far. */
typedef struct {
    Selection selection;
    bool is_short; /* the block may have fewer published rows than a kernel would read */
} Survivors;

static void select_rows(Survivors *rows, uint32_t begin, uint32_t end) {
    Selection *const selection = &rows->selection;
    const uint32_t words = (end - begin + WORD_ROWS - 1) / WORD_ROWS;
    rows->is_short = end < WORD_ROWS;
    selection->last = (uint32_t)excess(end, WORD_ROWS);
    selection->first = min_u32(begin, selection->last);
    selection->live = low_bits(words);
    memset(selection->words, 0xff, BLOCK_ROWS / 8);
    selection->words[0] = low_bits(min_u32(end - begin, WORD_ROWS)) << (begin - selection->first);
}

static void filter(const Scan *scan, Survivors *rows, ColumnView column, uint64_t low,
                   uint64_t span) {
    Selection *const selection = &rows->selection;
    if (!rows->is_short) {
        scan->kernels->filter[column.size_log2](selection, column.cells, low, span);
        return;
    }
    const uint64_t mask = cell_mask(column.size_log2);
    uint64_t kept = 0;
    for (uint64_t left = selection->words[0]; left; left &= left - 1) {
        const uint32_t row = lowest_bit(left);
        kept |= (uint64_t)(((column_cell(column, row) - low) & mask) <= (span & mask)) << row;
    }
    selection->words[0] = kept;
    selection->live = kept != 0;
}

static void apply_term(const Scan *scan, Survivors *rows, const Block *block, const Term *term) {
    const ColumnView column = block_column(block, term->column);
    const uint64_t low = max_u64(term->low, column.min);
    const uint64_t high = min_u64(term->high, column.max);
    if (low > high)
        rows->selection.live = 0;
    else if (low != column.min || high != column.max)
        filter(scan, rows, column, low, high - low);
}

static void apply_exclusions(const Scan *scan, Survivors *rows, const Block *block) {
    for (uint32_t i = 0; i < scan->query.count && rows->selection.live; i++) {
        const Predicate predicate = query_predicate(scan->query, i);
        if (predicate.op != OP_NE) continue;
        const ColumnView column = block_column(block, predicate.column);
        /* Cells wrap, so the interval from constant + 1 round to constant - 1 is all the others. */
        if (predicate.constant >= column.min && predicate.constant <= column.max)
            filter(scan, rows, column, predicate.constant + 1, UINT64_MAX - 1);
    }
}

static bool block_matches(Scan *scan, const Block *block, uint32_t begin, uint32_t end) {
    Survivors rows;
    select_rows(&rows, begin, end);
    const uint64_t all_words = rows.selection.live;
    for (uint32_t i = 0; i < scan->term_count; i++) {
        if (i == scan->ordered && i < ORDERED_TERMS) order_next_term(scan, block);
        const uint64_t before = rows.selection.live;
        apply_term(scan, &rows, block, &scan->terms[i]);
        if (i == 0 && rows.selection.live) scan->hits += count_bits(rows.selection.live);
        if (rows.selection.live) continue;
        /* The earlier terms ruled out no word, and this one ruled out all: try it first from now
         * on. */
        if (i > 0 && before == all_words && end - begin == BLOCK_ROWS) {
            swap_terms(scan, 0, i);
            scan->hits = 0;
        }
        return false;
    }
    if (scan->has_exclusions) apply_exclusions(scan, &rows, block);
    return rows.selection.live != 0;
}

ScanResult scanner_run(Scanner *scanner, const RowLog *log, Query query, uint32_t lead,
                       RowRange rows) {
    Scan scan = {.kernels = scanner->kernels, .query = query, .terms = scanner->terms};
    ScanResult result = {.column = lead == NO_LEAD ? 0 : query_predicate(query, lead).column};
    if (!merge_predicates(&scan, scanner->term_of)) return result;
    if (lead != NO_LEAD) swap_terms(&scan, scan.ordered++, scanner->term_of[result.column]);

    uint64_t end = rows.end;
    while (end > rows.begin && !result.matched) {
        const uint64_t base = (end - 1) / BLOCK_ROWS * BLOCK_ROWS;
        const uint64_t begin = max_u64(base, rows.begin);
        if (begin > rows.begin && scan.term_count)
            __builtin_prefetch(&row_log_block(log, begin - 1)->columns[scan.terms[0].column]);
        result.matched = block_matches(&scan, row_log_block(log, begin), (uint32_t)(begin - base),
                                       (uint32_t)(end - base));
        end = begin;
    }
    result.rows = rows.end - end;
    if (lead == NO_LEAD) return result;
    const bool is_equality = scan.terms[0].low == scan.terms[0].high;
    if (is_equality) result.column = scan.terms[0].column;
    result.hits = is_equality ? scan.hits : result.rows;
    return result;
}
