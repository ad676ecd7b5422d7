#include "textbook/typography.h"

#include "wire/characters.h"

/* The characters from `first` to `last` stand for those from `plain` on, round and round. */
typedef struct {
    uint32_t first;
    uint32_t last;
    uint32_t plain;
    uint32_t period;
} Run;

static const Run RUNS[] = {
    {0x00b2, 0x00b3, '2', 2}, /* superscripts */
    {0x00b9, 0x00b9, '1', 1},     {0x2070, 0x2079, '0', 10},
    {0x2080, 0x2089, '0', 10}, /* subscripts */
    {0x2018, 0x2019, '\'', 1}, /* a prime, as editors set it */
    {0x2032, 0x2032, '\'', 1},    {0x201c, 0x201e, '"', 1},
    {0x2010, 0x2014, '-', 1},     {MINUS_SIGN, MINUS_SIGN, '-', 1},
    {0x2061, 0x2063, ' ', 1}, /* the invisible operators of an equation */
    {0x2022, 0x2022, ' ', 1}, /* a bullet */
    {0x2192, 0x2192, '>', 1}, /* arrows */
    {0x27f6, 0x27f6, '>', 1},     {0x27e8, 0x27e9, '>', 1}, /* the brackets of a sequence */
    {0x210e, 0x210e, 'h', 1},    /* the hole in the mathematical italics */
    {0x1d400, 0x1d6a3, 'a', 26}, /* the mathematical alphabets */
    {0x1d7ce, 0x1d7ff, '0', 10},  {0xff01, 0xff5e, '!', 94}, /* wide ASCII */
    {'A', 'Z', 'a', 26}, /* capitals come last, as the wide ones lead to them */
    {0x00c0, 0x00d6, 0x00e0, 23}, {0x00d8, 0x00de, 0x00f8, 7},
    {0x0391, 0x03a9, 0x03b1, 25}, {0x0410, 0x042f, 0x0430, 32},
};

uint32_t plain_character(uint32_t c) {
    for (const Run *run = RUNS; run < RUNS + COUNT_OF(RUNS); run++)
        if (c >= run->first && c <= run->last) c = run->plain + (c - run->first) % run->period;
    return is_white_space(c) ? ' ' : c;
}

bool is_letter(uint32_t c) {
    enum { TIMES = 0xd7, DIVIDED_BY = 0xf7, FIRST_ACCENTED = 0xc0, FIRST_SYMBOL = 0x2000 };
    enum { FIRST_KANA = 0x3041 };
    return (c >= 'a' && c <= 'z') || (c >= FIRST_KANA && c < HIGH_SURROGATES) ||
           (c >= FIRST_ACCENTED && c < FIRST_SYMBOL && c != TIMES && c != DIVIDED_BY);
}
