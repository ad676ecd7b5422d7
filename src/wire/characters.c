#include "wire/characters.h"

#include "wire/protocol.h"

uint32_t operator_of(const char *symbol) {
    if (strcmp(symbol, "==") == 0) return OP_EQ;
    if (strcmp(symbol, "<>") == 0) return OP_NE;
    uint32_t op = 0;
    while (op < OPERATOR_COUNT && strcmp(symbol, operator_symbol(op)) != 0) op++;
    return op;
}

static uint32_t utf8_size(uint32_t code) {
    return code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
}

Character utf8_first(Bytes text) {
    const uint8_t first = text.data[0];
    const Character single = {first, 1, first < 0x80};
    const uint32_t size = first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
    if (first < 0xc2 || first > 0xf4 || size > text.size) return single;
    uint32_t code = first & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((text.data[i] & 0xc0) != 0x80) return single;
        code = code << 6 | (text.data[i] & 0x3fU);
    }
    const bool is_surrogate = code >= HIGH_SURROGATES && code < END_OF_SURROGATES;
    return utf8_size(code) != size || is_surrogate || code > LAST_CHARACTER
               ? single
               : (Character){code, size, true};
}

size_t utf8_valid_size(Bytes text) {
    size_t size = 0;
    while (size < text.size) {
        const Character c = text.data[size] < 0x80
                                ? (Character){text.data[size], 1, true}
                                : utf8_first((Bytes){text.data + size, text.size - size});
        if (!c.is_valid) break;
        size += c.size;
    }
    return size;
}

void utf8_append(Buffer *text, uint32_t code) {
    const uint32_t size = utf8_size(code);
    uint8_t bytes[4];
    for (uint32_t i = size - 1; i > 0; i--, code >>= 6) bytes[i] = (uint8_t)(0x80 | (code & 0x3f));
    bytes[0] = (uint8_t)(size == 1 ? code : 0xf00U >> size | code);
    buffer_append(text, bytes, size);
}

size_t utf8_last_start(Bytes text) {
    enum { LONGEST = 4 };
    for (size_t size = min_u64(text.size, LONGEST); size > 1; size--)
        if (utf8_first((Bytes){text.data + text.size - size, size}).size == size)
            return text.size - size;
    return excess(text.size, 1);
}
