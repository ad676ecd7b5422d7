#include "search/scan.h"

#include "search/costs.h"
#include "search/kd_advisor.h"

_Static_assert(MAX_COLUMNS <= UINT16_MAX, "terms are numbered in 16 bits");

/* Few rows pass this many well-chosen terms, so the rest are not worth putting in order. */
enum { ORDERED_TERMS = MAX_SET_COLUMNS };
/* An index has to test the rows that its columns leave. It gets another column unless they are no
 * more than this, and is pointless unless they take several times less than the scan. */
enum { FEW_ROWS_LEFT = 3, MIN_INDEX_GAIN = 4 };
/* Fewer equalities keep a dimension each beside an interval, and so serve intervals of their own.
 */
enum { ALWAYS_FOLDED = 3 };

/* In blocks. The first stripe is short, since a query that matches often does so at once, and the
 * order of the terms is still a guess. Longer ones measured the same. */
enum { FIRST_STRIPE = 4, STRIPE = 16 };
_Static_assert(STRIPE *BLOCK_ROWS <= MAX_WORDS * WORD_ROWS, "the Survivors hold a stripe");
/* A later term takes the first place if it rules out all but one word in this many, after the
 * earlier terms ruled out none. */
enum { PROMOTION_GAIN = BLOCK_ROWS / WORD_ROWS };
/* One that rules out that much of at least one word in this many takes the second place. */
enum { ADVANCE_SHARE = 8 };
/* Most != rule out next to nothing, and so wait for the few rows that pass every term. Once one has
 * mattered, its column's go with their term. Each such column costs a pass over the predicates. */
enum { MAX_EAGER_COLUMNS = 8 };

struct Term {
    Interval values;
    uint32_t column;
    float share; /* a guess at the fraction of rows that pass, and a little for the cells' size */
};

typedef struct {
    const RelationHistory *relation;
    Survivors *left;
    Query query;
    Term *terms;
    uint32_t term_count;
    uint32_t ordered;    /* terms before this one have their place */
    bool has_exclusions; /* predicates with != */
    uint32_t most_eager; /* none in a range that is too short for an index */
    uint32_t eager_count;
    uint32_t eager_columns[MAX_EAGER_COLUMNS];
    bool has_shares;
    bool may_promote;  /* once only, or two terms that need each other would swap at every stripe */
    bool may_advance;  /* in the first half only, so that the counts below are of most rows */
    uint32_t advanced; /* so many after the first term have been moved up */
    /* For each of the first terms, the words with a row left after it, since the order changed. */
    uint64_t words_left[ORDERED_TERMS];
} Scan;

bool scanner_init(Scanner *scanner, Heap *heap, uint32_t max_width, Survivors *left) {
    const size_t count = (size_t)max_width + 1;
    *scanner = (Scanner){heap_alloc_zeroed(heap, USE_VALIDATORS, count * sizeof(Term)),
                         heap_alloc_zeroed(heap, USE_VALIDATORS, count * sizeof(uint16_t)), left};
    return scanner->terms && scanner->term_of;
}

void scanner_free(Scanner *scanner, Heap *heap) {
    heap_free(heap, scanner->terms);
    heap_free(heap, scanner->term_of);
}

/* ---- from predicates to terms ---- */

/* Takes the values of any != off the ends of their terms, as far as a few passes get. Returns false
 * if that leaves a term none. */
static bool trim_terms(Scan *scan, const uint16_t *term_of) {
    enum { MAX_PASSES = 8 };
    bool has_trimmed = true;
    for (uint32_t pass = 0; has_trimmed && pass < MAX_PASSES; pass++) {
        has_trimmed = false;
        for (uint32_t i = 0; i < scan->query.count; i++) {
            const Predicate p = query_predicate(scan->query, i);
            Interval *const values = &scan->terms[term_of[p.column]].values;
            if (p.op != OP_NE || (p.constant != values->low && p.constant != values->high))
                continue;
            if (values->low == values->high) return false;
            *values = (Interval){values->low + (p.constant == values->low),
                                 values->high - (p.constant == values->high)};
            has_trimmed = true;
        }
    }
    return true;
}

/* Returns false if the predicates contradict one another. Written without branches on the data:
 * neither operators nor repeated columns can be predicted. */
static bool merge_predicates(Scan *scan, uint16_t *term_of) {
    const Query query = scan->query;
    Term *const terms = scan->terms;
    uint32_t count = 0;
    bool impossible = false;
    bool has_exclusions = false;
    terms[0] = (Term){{0, UINT64_MAX}, 0, 0}; /* for a query of no predicates */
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
    return !impossible && (!has_exclusions || trim_terms(scan, term_of));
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

/* ---- one stripe ---- */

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

typedef struct {
    uint32_t pieces;
    uint64_t rows; /* in them */
} Stripe;

/* Takes rows off the newest end until it has `most` pieces that the first term's zone does not rule
 * out, and aims them at that term. */
static Stripe cut_stripe(const Scan *scan, RowRange *rows, uint32_t most) {
    const RowLog *const log = &scan->relation->log;
    const Term term = scan->terms[0];
    RowRange rest = *rows;
    Stripe stripe = {0};
    while (rest.end > rest.begin && stripe.pieces < most) {
        uint64_t begin = survivors_cut(scan->left, stripe.pieces, log, rest);
        if (survivors_aim(scan->left, stripe.pieces, term.column, term.values))
            stripe = (Stripe){stripe.pieces + 1, stripe.rows + rest.end - begin};
        else
            begin = skip_by_zones(scan, log, (RowRange){rest.begin, begin});
        rest.end = begin;
    }
    *rows = rest;
    return stripe;
}

/* Returns false if the term's zones alone ruled out every piece. */
static bool apply_term(const Scan *scan, Term term) {
    Survivors *const left = scan->left;
    bool is_in_zone = false;
    for (uint32_t i = 0, count = survivors_list_pieces(left); i < count; i++)
        is_in_zone |=
            survivors_aim(left, survivors_listed_piece(left, i), term.column, term.values);
    survivors_sift(left, scan->relation->log.kernels);
    return is_in_zone;
}

static void apply_exclusion(const Scan *scan, Predicate predicate) {
    Survivors *const left = scan->left;
    for (uint32_t i = 0, count = survivors_list_pieces(left); i < count; i++)
        survivors_aim_predicate(left, survivors_listed_piece(left, i), predicate);
    survivors_sift(left, scan->relation->log.kernels);
}

/* Whether it is among the first `count` of those. */
static bool is_eager(const Scan *scan, uint32_t count, uint32_t column) {
    for (uint32_t i = 0; i < count; i++)
        if (scan->eager_columns[i] == column) return true;
    return false;
}

/* Those of an eager column that its term's interval has not dealt with. */
static void apply_eager_exclusions(const Scan *scan, Term term) {
    if (!is_eager(scan, scan->eager_count, term.column)) return;
    for (uint32_t i = 0; i < scan->query.count && scan->left->word_count; i++) {
        const Predicate p = query_predicate(scan->query, i);
        if (p.op == OP_NE && p.column == term.column && interval_has(term.values, p.constant))
            apply_exclusion(scan, p);
    }
}

/* Puts a decisive term ahead of those that may be needless. If one of them is needed after all, it
 * is the decisive one in the next stripe, so the needed ones soon come first. */
static void advance_term(Scan *scan, uint32_t position) {
    const Term term = scan->terms[position];
    memmove(scan->terms + 2, scan->terms + 1, (position - 1) * sizeof term);
    scan->terms[1] = term;
    scan->advanced++;
}

static void apply_terms(Scan *scan, Stripe stripe) {
    Survivors *const left = scan->left;
    survivors_select(left, scan->relation->log.kernels, stripe.pieces);
    if (scan->eager_count) apply_eager_exclusions(scan, scan->terms[0]);
    scan->words_left[0] += left->word_count;
    uint32_t best = 0;
    uint32_t decisive = 0;
    for (uint32_t i = 1; i < scan->term_count && left->word_count; i++) {
        if (i == scan->ordered && i < ORDERED_TERMS) order_next_term(scan, left->pieces[0].block);
        const uint64_t before = left->word_count;
        const uint64_t rows = max_u64(stripe.rows, BLOCK_ROWS);
        const bool is_in_zone = apply_term(scan, scan->terms[i]);
        if (scan->eager_count) apply_eager_exclusions(scan, scan->terms[i]);
        const bool is_decisive = left->word_count < before / PROMOTION_GAIN;
        if (!is_in_zone || (is_decisive && scan->may_promote && before * WORD_ROWS >= rows))
            best = i;
        if (is_decisive && before * WORD_ROWS * ADVANCE_SHARE >= rows) decisive = i;
        if (i < ORDERED_TERMS) scan->words_left[i] += left->word_count;
    }
    if (best) {
        swap_terms(scan, 0, best);
        scan->may_promote = false;
    } else if (scan->may_advance && decisive > scan->advanced + 1) {
        advance_term(scan, decisive);
    } else {
        return;
    }
    memset(scan->words_left, 0, sizeof scan->words_left);
}

/* One that has ruled out the last rows is decisive. */
static void make_eager(Scan *scan, uint32_t column) {
    scan->eager_columns[scan->eager_count++] = column;
    uint32_t position = 0;
    while (scan->terms[position].column != column) position++;
    if (scan->left->word_count == 0 && position > scan->advanced + 1) advance_term(scan, position);
}

/* Returns whether that made any column eager. */
static bool apply_other_exclusions(Scan *scan) {
    const Survivors *const left = scan->left;
    const uint32_t applied = scan->eager_count;
    for (uint32_t i = 0; i < scan->query.count && left->word_count; i++) {
        const Predicate p = query_predicate(scan->query, i);
        if (p.op != OP_NE || is_eager(scan, applied, p.column)) continue;
        const uint32_t words = left->word_count;
        apply_exclusion(scan, p);
        if (left->word_count < words && scan->eager_count < scan->most_eager &&
            !is_eager(scan, scan->eager_count, p.column))
            make_eager(scan, p.column);
    }
    return scan->eager_count > applied;
}

/* A new eager column voids the counts. If too few rows are left for new ones, it repeats the
 * stripe. */
static bool stripe_matches(Scan *scan, Stripe stripe) {
    Survivors *const left = scan->left;
    apply_terms(scan, stripe);
    while (scan->has_exclusions && left->word_count && apply_other_exclusions(scan)) {
        memset(scan->words_left, 0, sizeof scan->words_left);
        if (scan->may_advance || left->word_count) break;
        for (uint32_t piece = 0; piece < stripe.pieces; piece++)
            survivors_aim(left, piece, scan->terms[0].column, scan->terms[0].values);
        apply_terms(scan, stripe);
    }
    for (uint32_t i = 0, count = survivors_list_pieces(left); i < count; i++)
        if (survivors_match(left, i, &scan->relation->filter, scan->query)) return true;
    return false;
}

/* ---- the whole scan ---- */

static void describe_terms(const Scan *scan, uint32_t lead, ScanResult *result) {
    if (lead != NO_LEAD) {
        const bool is_equality = scan->terms[0].values.low == scan->terms[0].values.high;
        if (is_equality) result->column = scan->terms[0].column;
        result->hits = is_equality ? scan->words_left[0] : result->rows;
    }
    result->first_terms.count = min_u32(scan->term_count, ORDERED_TERMS);
    for (uint32_t i = 0; i < result->first_terms.count; i++) {
        result->first_terms.columns[i] = scan->terms[i].column;
        result->equalities |= (uint32_t)(scan->terms[i].values.low == scan->terms[i].values.high)
                              << i;
        result->rows_left[i] = scan->words_left[i];
        result->later_ns += scan->words_left[i] * SIFT_WORD_NS;
    }
}

/* Of the first `count` terms. Equalities share a dimension if they are many, or all there is. */
static ColumnSet set_of_first(const ScanResult *result, uint32_t count) {
    const uint32_t equalities =
        (uint32_t)__builtin_popcount(result->equalities & (uint32_t)low_bits(count));
    const bool folds = equalities > 1 && (equalities == count || equalities >= ALWAYS_FOLDED);
    ColumnSet set = {.count = count, .folded = folds ? equalities - 1 : 0};
    for (uint32_t i = 0, next_hashed = 0, next = folds ? equalities : 0; i < count; i++)
        set.columns[folds && result->equalities >> i & 1 ? next_hashed++ : next++] =
            result->first_terms.columns[i];
    return set;
}

ColumnSet scan_selective_columns(const ScanResult *result, uint64_t rows) {
    ColumnSet set = {0};
    for (uint32_t count = 1; count <= result->first_terms.count; count++) {
        const ColumnSet larger = set_of_first(result, count);
        if (column_set_dimensions(&larger) > MAX_DIMENSIONS) break;
        set = larger;
        if (result->rows_left[count - 1] * rows <= FEW_ROWS_LEFT * result->rows) break;
    }
    return set.count && result->rows_left[set.count - 1] * KD_STEP_NS * MIN_INDEX_GAIN <= result->ns
               ? set
               : (ColumnSet){0};
}

ScanResult scanner_run(Scanner *scanner, const RelationHistory *relation, Query query,
                       uint32_t lead, RowRange rows) {
    Scan scan = {.relation = relation,
                 .left = scanner->left,
                 .query = query,
                 .terms = scanner->terms,
                 .most_eager = rows.end - rows.begin >= MIN_KD_ROWS ? MAX_EAGER_COLUMNS : 0,
                 .may_promote = true};
    ScanResult result = {.ns = SCAN_SETUP_NS,
                         .column = lead == NO_LEAD ? 0 : query_predicate(query, lead).column};
    const Block *const newest = row_log_block(&relation->log, rows.end - 1);
    if (!merge_predicates(&scan, scanner->term_of)) return result;
    if (lead != NO_LEAD)
        swap_terms(&scan, scan.ordered++, scanner->term_of[result.column]);
    else if (scan.term_count)
        order_next_term(&scan, newest);

    for (uint32_t most = FIRST_STRIPE; rows.end > rows.begin && !result.matched; most = STRIPE) {
        const uint64_t end = rows.end;
        const Stripe stripe = cut_stripe(&scan, &rows, most);
        result.rows += stripe.rows;
        result.skipped += end - rows.end - stripe.rows;
        scan.may_advance = rows.end - rows.begin >= result.rows;
        result.matched = stripe_matches(&scan, stripe);
    }
    result.ns = scan_ns(result.rows, block_column(newest, scan.terms[0].column).size);
    describe_terms(&scan, lead, &result);
    return result;
}
