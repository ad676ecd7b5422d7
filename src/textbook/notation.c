#include "textbook/notation.h"

#include <inttypes.h>

#include "textbook/typography.h"
#include "wire/characters.h"

#define EXAMPLES "r1(a), w1(a), c1 or a1"
#define BAD_NAME                                                                                   \
    "an item's name has only letters, digits, primes, points and underscores, and no separate "    \
    "accents"
#define UNKNOWN_STEP "a step is like " EXAMPLES
#define TOO_MANY "only one schedule can be explained, or two compared"

/* These are no characters. */
enum { END_OF_LINE = LAST_CHARACTER + 1, NOT_UTF8 };
/* Of a bad step, in its message. */
enum { MAX_QUOTED_BYTES = 24 };

/* A place in a line. To try a form, parse from a copy. */
typedef struct {
    Bytes rest;
    uint32_t column; /* from 1, in characters */
} Place;

/* ---- characters ---- */

static uint32_t peek(const Place *place) {
    if (place->rest.size == 0) return END_OF_LINE;
    const Character first = utf8_first(place->rest);
    return first.is_valid ? plain_character(first.code) : NOT_UTF8;
}

static void advance(Place *place) {
    bytes_skip(&place->rest, utf8_first(place->rest).size);
    place->column++;
}

static bool is_one_of(uint32_t c, const char *set) {
    return c && c < 0x80 && strchr(set, (int)c);
}

static bool take(Place *place, const char *set) {
    if (!is_one_of(peek(place), set)) return false;
    advance(place);
    return true;
}

static void skip(Place *place, const char *set) {
    while (take(place, set)) continue;
}

static bool take_word(Place *place, const char *word) {
    Place after = *place;
    for (; *word; word++, advance(&after))
        if (peek(&after) != (uint32_t)*word) return false;
    *place = after;
    return true;
}

/* ---- the parts of a step; each returns NULL, or what is wrong ---- */

/* As 1, _1, _{1} or T1. */
static const char *take_number(Place *place, uint32_t *number) {
    skip(place, " _^");
    const bool has_braces = take(place, "{");
    if (take(place, "t")) skip(place, "_");
    if (!is_digit(peek(place))) return "it lacks the number of its transaction, as in r1(a) or c1";
    uint64_t value = 0;
    for (; is_digit(peek(place)); advance(place)) {
        value = value * 10 + (peek(place) - '0');
        if (value > MAX_TXN_NUMBER) return "a transaction's number has at most nine digits";
    }
    *number = (uint32_t)value;
    return has_braces && !take(place, "}") ? "its brace is not closed" : NULL;
}

static bool take_kind(Place *place, StepKind *kind) {
    static const struct {
        const char *word;
        StepKind kind;
    } WORDS[] = {{"read", STEP_READ},   {"write", STEP_WRITE},    {"commit", STEP_COMMIT},
                 {"abort", STEP_ABORT}, {"rollback", STEP_ABORT}, {"begin", STEP_BEGIN},
                 {"com", STEP_COMMIT},  {"r", STEP_READ},         {"w", STEP_WRITE},
                 {"c", STEP_COMMIT},    {"a", STEP_ABORT},        {"b", STEP_BEGIN}};
    for (size_t i = 0; i < COUNT_OF(WORDS); i++) {
        *kind = WORDS[i].kind;
        if (take_word(place, WORDS[i].word)) return true;
    }
    return false;
}

static const char *take_name(Place *place, char name[static MAX_ITEM_BYTES + 1]) {
    uint8_t room[MAX_ITEM_BYTES + 2 * sizeof(uint32_t)]; /* so that the buffer never grows */
    Buffer text = {.data = room, .capacity = sizeof room};
    for (uint32_t c; is_letter(c = peek(place)) || is_digit(c) || is_one_of(c, "_'.");) {
        advance(place);
        if (c == '_' && is_digit(peek(place))) continue; /* x_1 is a subscript */
        utf8_append(&text, c);
        if (text.size > MAX_ITEM_BYTES) return "an item's name has at most 63 bytes";
    }
    memcpy(name, room, text.size);
    name[text.size] = '\0';
    if (peek(place) >= 0x80 && peek(place) != END_OF_LINE) return BAD_NAME;
    return text.size ? NULL : "it lacks the name of an item, in letters and digits";
}

/* As in w1(a, 5) and w1[a=5]. It makes no difference. */
static const char *take_value(Place *place) {
    if (!take(place, ",=")) return NULL;
    skip(place, " +-");
    if (!is_digit(peek(place))) return "a step has one item, and at most a number as its value";
    skip(place, " 0123456789.");
    return NULL;
}

/* After the opening bracket. */
static const char *take_item(Place *place, uint32_t opening, char name[static MAX_ITEM_BYTES + 1]) {
    skip(place, " ");
    const char *flaw = take_name(place, name);
    skip(place, " ");
    if (!flaw) flaw = take_value(place);
    if (flaw || take(place, opening == '(' ? ")" : opening == '[' ? "]" : "}")) return flaw;
    return peek(place) == END_OF_LINE || is_one_of(peek(place), ")]}\n") || is_letter(peek(place))
               ? "its bracket is not closed"
               : BAD_NAME;
}

static bool has_item(const WrittenStep *step) {
    return step->kind == STEP_READ || step->kind == STEP_WRITE;
}

static const char *take_any_item(Place *place, WrittenStep *step) {
    if (!has_item(step))
        return is_one_of(peek(place), "([") ? "only a read or a write has an item" : NULL;
    skip(place, " ");
    const uint32_t opening = peek(place);
    return take(place, "([{") ? take_item(place, opening, step->item)
                              : "it lacks its item, in brackets, as in r1(a)";
}

/* ---- the forms of a step ---- */

/* As T1:R(a). */
static const char *take_prefixed_step(Place *place, WrittenStep *step) {
    if (take_number(place, &step->number)) return UNKNOWN_STEP;
    skip(place, " :");
    if (!take_kind(place, &step->kind) || is_letter(peek(place))) return UNKNOWN_STEP;
    return is_digit(peek(place)) ? "it names its transaction twice; write r1(a) or T1:r(a)"
                                 : take_any_item(place, step);
}

/* What follows the word in read(T1, a) or commit(T1). If it is not that, it takes nothing. */
static bool take_inner_number(Place *place, WrittenStep *step) {
    Place after = *place;
    if (!take(&after, "(") || peek(&after) != 't' || take_number(&after, &step->number))
        return false;
    skip(&after, " ");
    if (!take(&after, has_item(step) ? "," : ")")) return false;
    *place = after;
    return true;
}

static const char *take_step(Place *place, WrittenStep *step) {
    if (peek(place) == 't') return take_prefixed_step(place, step);
    if (!take_kind(place, &step->kind)) return UNKNOWN_STEP;
    if (take_inner_number(place, step))
        return has_item(step) ? take_item(place, '(', step->item) : NULL;
    const bool has_other_letters = is_letter(peek(place));
    const char *const flaw = take_number(place, &step->number);
    return !flaw ? take_any_item(place, step) : has_other_letters ? UNKNOWN_STEP : flaw;
}

/* ---- between steps ---- */

/* As the e1 that some books put before a commit. It makes no difference. */
static bool take_end_mark(Place *place) {
    Place after = *place;
    if (!take(&after, "e") || take_number(&after, &(uint32_t){0}) || is_one_of(peek(&after), "(["))
        return false;
    *place = after;
    return true;
}

static void skip_separators(Place *place) {
    static const char *const LATEX[] = {"\\to",    "\\rightarrow", "\\quad",
                                        "\\qquad", "\\langle",     "\\rangle"};
    for (bool has_more = true; has_more;) {
        if (take(place, "#"))
            while (peek(place) != END_OF_LINE && peek(place) != '\n') advance(place);
        has_more = take_end_mark(place);
        for (size_t i = 0; i < COUNT_OF(LATEX) && peek(place) == '\\'; i++)
            has_more |= take_word(place, LATEX[i]);
        has_more = has_more || take(place, " \n,;.{}[]()<>-$~\\\"");
    }
}

/* As S:, S1 = or Schedule 2:. T1: is part of a step. */
static bool take_label(Place *place) {
    Place after = *place;
    const bool is_word = take_word(&after, "schedule") || take_word(&after, "history");
    if (!is_word && !take(&after, "sh")) return false;
    skip(&after, " _{");
    if (is_letter(peek(&after))) advance(&after);
    skip(&after, " _0123456789'}");
    if (!take(&after, ":=")) return false;
    skip(&after, "=");
    *place = after;
    return true;
}

/* ---- lines ---- */

static bool refuse(Place start, const Place *stop, uint64_t line, size_t step, const char *flaw,
                   Error *error) {
    if (peek(stop) == NOT_UTF8)
        return FAIL(error, "line %" PRIu64 ", column %" PRIu32 ": that is not UTF-8", line,
                    stop->column);
    Place end = start;
    for (uint32_t c; (c = peek(&end)) < END_OF_LINE && c >= ' ' && (c < 0x7f || c >= 0xa0) &&
                     start.rest.size - end.rest.size < MAX_QUOTED_BYTES &&
                     (end.column < stop->column || !is_one_of(c, " ;"));)
        advance(&end);
    if (end.column == start.column)
        return FAIL(error, "line %" PRIu64 ", column %" PRIu32 ": that is a control character",
                    line, start.column);
    while (start.rest.data < end.rest.data && end.rest.data[-1] == ' ') end.rest.data--;
    return FAIL(error, "line %" PRIu64 ", column %" PRIu32 ": step %zu, '%.*s': %s", line,
                start.column, step, (int)(end.rest.data - start.rest.data),
                (const char *)start.rest.data, flaw);
}

bool notation_read_line(Notation *notation, Bytes line, uint64_t number, Error *error) {
    for (Place place = {line, 1};;) {
        skip_separators(&place);
        if (peek(&place) == END_OF_LINE) return true;
        Buffer *const steps = &notation->steps[notation->current];
        if (take_label(&place)) {
            if (steps->size && notation->current + 1 == MAX_SCHEDULES)
                return FAIL(error, "line %" PRIu64 ": " TOO_MANY, number);
            notation->current += steps->size > 0;
            continue;
        }
        const Place start = place;
        WrittenStep step = {.line = (uint32_t)min_u64(number, UINT32_MAX), .column = place.column};
        const size_t count = steps->size / sizeof step;
        const char *const flaw = take_step(&place, &step);
        if (flaw) return refuse(start, &place, number, count + 1, flaw, error);
        if (count == MAX_STEPS) return FAIL(error, "a schedule has at most %d steps", MAX_STEPS);
        if (!buffer_append(steps, &step, sizeof step)) return FAIL_OUT_OF_MEMORY(error);
    }
}

static bool build(const Buffer *written, Schedule *schedule, Error *error) {
    const WrittenStep *const steps = (const void *)written->data;
    if (written->size == 0) return FAIL(error, "a schedule has no steps, such as " EXAMPLES);
    uint32_t culprit;
    if (schedule_build(schedule, steps, (uint32_t)(written->size / sizeof *steps), &culprit, error))
        return true;
    if (culprit == NOWHERE) return false;
    const WrittenStep *const step = &steps[culprit];
    return FAIL(error,
                "line %" PRIu32 ", column %" PRIu32 ": step %" PRIu32 ", '%c%" PRIu32 "%s%s%s': %s",
                step->line, step->column, culprit + 1, (char)step->kind, step->number,
                step->item[0] ? "(" : "", step->item, step->item[0] ? ")" : "", error->text);
}

bool notation_finish(const Notation *notation, Schedule *schedules, size_t *count, Error *error) {
    for (uint32_t i = 0; i <= notation->current; i++) {
        if (*count == MAX_SCHEDULES) return FAIL(error, TOO_MANY);
        if (!build(&notation->steps[i], &schedules[(*count)++], error)) return false;
    }
    return true;
}

void notation_free(Notation *notation) {
    for (size_t i = 0; i < MAX_SCHEDULES; i++) buffer_free(&notation->steps[i]);
}
