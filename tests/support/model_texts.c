#include "model_texts.h"

#include <string.h>

enum { LONGEST_TAIL = 8, STEM_END = 'm' };

/* All but the first are odd, so they end in a byte that no tail has. */
static const size_t STEM_SIZES[STEM_COUNT] = {0, 5, 9, 23, 47, 1101, TXVAL_MAX_TEXT - LONGEST_TAIL};
static const uint8_t DIGITS[] = {0, 1, 'z', UINT8_MAX};
static uint8_t pattern[TXVAL_MAX_TEXT];

__attribute__((constructor)) static void make_pattern(void) {
    for (size_t i = 0; i < sizeof pattern; i++)
        pattern[i] = i % 2 ? DIGITS[i / 2 % sizeof DIGITS] : STEM_END;
}

typedef struct {
    size_t stem_size;
    size_t size;
    uint8_t reversed_tail[LONGEST_TAIL];
} Spelling;

static Spelling spell(int64_t text) {
    Spelling spelling = {STEM_SIZES[text % STEM_COUNT], STEM_SIZES[text % STEM_COUNT], {0}};
    for (size_t tail = (size_t)text / STEM_COUNT; tail > 0; tail = (tail - 1) / sizeof DIGITS)
        spelling.reversed_tail[spelling.size++ - spelling.stem_size] =
            DIGITS[(tail - 1) % sizeof DIGITS];
    return spelling;
}

/* -1 beyond its end. */
static int byte_at(const Spelling *spelling, size_t position) {
    if (position >= spelling->size) return -1;
    return position < spelling->stem_size ? pattern[position]
                                          : spelling->reversed_tail[spelling->size - 1 - position];
}

static size_t common_bytes(const Spelling *a, const Spelling *b) {
    size_t count = min_u64(a->stem_size, b->stem_size);
    while (count < a->size && byte_at(a, count) == byte_at(b, count)) count++;
    return count;
}

int64_t model_text(Stem stem, int tail) {
    return (int64_t)tail * STEM_COUNT + stem;
}

int64_t model_text_to_store(txval_txn txn, int64_t text) {
    const Spelling spelling = spell(text);
    uint8_t bytes[TXVAL_MAX_TEXT];
    memcpy(bytes, pattern, spelling.stem_size);
    for (size_t i = spelling.stem_size; i < spelling.size; i++)
        bytes[i] = (uint8_t)byte_at(&spelling, i);
    return txval_text(txn, bytes, spelling.size);
}

int64_t model_text_from_store(Bytes bytes) {
    if (!bytes.data || bytes.data[bytes.size] != '\0') return NO_TEXT;
    Stem stem = STEM_LONGEST;
    while (stem > STEM_EMPTY &&
           (bytes.size < STEM_SIZES[stem] || memcmp(bytes.data, pattern, STEM_SIZES[stem]) != 0))
        stem--;
    if (bytes.size - STEM_SIZES[stem] > LONGEST_TAIL) return NO_TEXT;
    int tail = 0;
    for (size_t i = STEM_SIZES[stem]; i < bytes.size; i++) {
        const uint8_t *const digit = memchr(DIGITS, bytes.data[i], sizeof DIGITS);
        if (!digit) return NO_TEXT;
        tail = tail * (int)sizeof DIGITS + (int)(digit - DIGITS) + 1;
    }
    return model_text(stem, tail);
}

int model_texts_compare(int64_t a, int64_t b) {
    const Spelling first = spell(a);
    const Spelling second = spell(b);
    const size_t common = common_bytes(&first, &second);
    return byte_at(&first, common) - byte_at(&second, common);
}

bool model_text_starts_with(int64_t text, int64_t prefix) {
    const Spelling whole = spell(text);
    const Spelling start = spell(prefix);
    return common_bytes(&start, &whole) == start.size;
}
