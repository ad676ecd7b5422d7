#include "textbook/notation.h"

#include <inttypes.h>

#include "textbook/typography.h"
#include "wire/characters.h"

#define EXAMPLES "r1(a), w1(a), c1 or a1"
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
                 {"r", STEP_READ},      {"w", STEP_WRITE},        {"c", STEP_COMMIT},
                 {"a", STEP_ABORT},     {"b", STEP_BEGIN}};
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
        utf8_append(&text, c);
        if (text.size > MAX_ITEM_BYTES) return "an item's name has at most 63 bytes";
        advance(place);
    }
    memcpy(name, room, text.size);
    name[text.size] = '\0';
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

static const char *take_item(Place *place, char name[static MAX_ITEM_BYTES + 1]) {
    skip(place, " ");
    const uint32_t opening = peek(place);
    if (!take(place, "([{")) return "it lacks its item, in brackets, as in r1(a)";
    skip(place, " ");
    const char *flaw = take_name(place, name);
    skip(place, " ");
    if (!flaw) flaw = take_value(place);
    if (flaw || take(place, opening == '(' ? ")" : opening == '[' ? "]" : "}")) return flaw;
    return peek(place) == END_OF_LINE || is_one_of(peek(place), ")]}") || is_letter(peek(place))
               ? "its bracket is not closed"
               : "an item's name has only letters, digits, primes, points and underscores";
}

/* As r1(a), or as T1:R(a). */
static const char *take_step(Place *place, WrittenStep *step) {
    static const char UNKNOWN[] = "a step is like " EXAMPLES;
    const bool is_number_first = peek(place) == 't';
    if (is_number_first && take_number(place, &step->number)) return UNKNOWN;
    if (is_number_first) skip(place, " :");
    if (!take_kind(place, &step->kind)) return UNKNOWN;
    const bool has_other_letters = is_letter(peek(place));
    const char *const flaw = is_number_first ? NULL : take_number(place, &step->number);
    if (flaw || (is_number_first && has_other_letters)) return has_other_letters ? UNKNOWN : flaw;
    if (step->kind == STEP_READ || step->kind == STEP_WRITE) return take_item(place, step->item);
    return is_one_of(peek(place), "([") ? "only a read or a write has an item" : NULL;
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
        skip(&place, " ,;.{}[]()<>-$\\\"");
        if (peek(&place) == END_OF_LINE || peek(&place) == '#') return true;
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
