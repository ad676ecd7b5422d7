#include "textbook/typography.h"

#include "wire/characters.h"

typedef struct {
    uint32_t first;
    uint32_t last;
} Characters;

/* The characters from `first` to `last` stand for those from `plain` on, round and round. */
typedef struct {
    uint32_t first;
    uint32_t last;
    uint32_t plain;
    uint32_t period;
} Run;

/* clang-format off */
static const Run RUNS[] = {
    /* superscripts and subscripts */
    {0x00b2, 0x00b3, '2', 2}, {0x00b9, 0x00b9, '1', 1}, {0x2070, 0x2079, '0', 10},
    {0x2080, 0x2089, '0', 10},
    /* primes, quotes and dashes */
    {0x2018, 0x2019, '\'', 1}, {0x2032, 0x2032, '\'', 1}, {0x201c, 0x201e, '"', 1},
    {0x2010, 0x2014, '-', 1}, {MINUS_SIGN, MINUS_SIGN, '-', 1},
    /* a bullet, and what cannot be seen */
    {0x2022, 0x2022, ' ', 1}, {0x00ad, 0x00ad, ' ', 1}, {0x200c, 0x200f, ' ', 1},
    {0x202a, 0x202e, ' ', 1}, {0x2060, 0x2063, ' ', 1},
    /* soft line breaks */
    {'\v', '\f', '\n', 1}, {0x0085, 0x0085, '\n', 1}, {0x2028, 0x2029, '\n', 1},
    /* arrows to the right, the last from a slide's symbol font; and the brackets of a sequence */
    {0x2192, 0x2192, '>', 1}, {0x21a6, 0x21a6, '>', 1}, {0x21d2, 0x21d2, '>', 1},
    {0x27f6, 0x27f6, '>', 1}, {0x27f9, 0x27f9, '>', 1}, {0x2794, 0x2794, '>', 1},
    {0x279b, 0x27af, '>', 1}, {0xf0e0, 0xf0e0, '>', 1}, {0x27e8, 0x27e9, '>', 1},
    /* the mathematical alphabets, with the hole in their italics; italic Greek; and wide ASCII */
    {0x1d400, 0x1d6a3, 'a', 26}, {0x210e, 0x210e, 'h', 1}, {0x1d7ce, 0x1d7ff, '0', 10},
    {0x1d6e2, 0x1d6f2, 0x03b1, 17}, {0x1d6f4, 0x1d6fa, 0x03c3, 7}, {0x1d6fc, 0x1d714, 0x03b1, 25},
    {0xff01, 0xff5e, '!', 94},
    /* capitals, which the wide ones lead to */
    {'A', 'Z', 'a', 26}, {0x00c0, 0x00d6, 0x00e0, 23}, {0x00d8, 0x00de, 0x00f8, 7},
    {0x0178, 0x0178, 0x00ff, 1}, {0x0391, 0x03a9, 0x03b1, 25}, {0x0400, 0x040f, 0x0450, 16},
    {0x0410, 0x042f, 0x0430, 32},
    /* a final sigma */
    {0x03c2, 0x03c2, 0x03c3, 1},
};

/* In these each capital comes just before its small letter. */
static const Characters PAIRED[] = {
    {0x0100, 0x012f}, {0x0132, 0x0137}, {0x0139, 0x0148}, {0x014a, 0x0177}, {0x0179, 0x017e},
};

/* Only those whose capitals are known here, or that have none. Any other, or a combining accent,
 * might be a second spelling of an item. */
static const Characters OTHER_LETTERS[] = {
    {'a', 'z'}, {0x00df, 0x00f6}, {0x00f8, 0x00ff}, {0x03b1, 0x03c9}, {0x0430, 0x045f},
    {0x3041, 0x3096}, {0x30a1, 0x30fc}, {0x4e00, 0x9fff}, {0xac00, 0xd7a3},
};
/* clang-format on */

/* The one that has the character, or NULL. */
static const Characters *find_among(const Characters *list, size_t count, uint32_t c) {
    for (size_t i = 0; i < count; i++)
        if (c >= list[i].first && c <= list[i].last) return &list[i];
    return NULL;
}

uint32_t plain_character(uint32_t c) {
    if (c >= ' ' && c <= '~' && (c < 'A' || c > 'Z')) return c;
    for (const Run *run = RUNS; run < RUNS + COUNT_OF(RUNS); run++)
        if (c >= run->first && c <= run->last) c = run->plain + (c - run->first) % run->period;
    const Characters *const pairs = find_among(PAIRED, COUNT_OF(PAIRED), c);
    if (pairs) return pairs->first + ((c - pairs->first) | 1);
    return c != '\n' && is_white_space(c) ? ' ' : c;
}

bool is_letter(uint32_t c) {
    return find_among(OTHER_LETTERS, COUNT_OF(OTHER_LETTERS), c) ||
           find_among(PAIRED, COUNT_OF(PAIRED), c);
}
