#include "store/transactions/where.h"

static bool text_passes(TextTest test, Bytes text) {
    if (test.op == TXVAL_PREFIX)
        return text.size >= test.value.size &&
               memcmp(text.data, test.value.data, test.value.size) == 0;
    /* The size is in the row, and the bytes are a cache miss away. */
    if ((test.op == TXVAL_EQ || test.op == TXVAL_NE) && text.size != test.value.size)
        return test.op == TXVAL_NE;
    return comparison_holds(text_compare(text, test.value), test.op, 0);
}

bool texts_pass(const Where *where, Row row) {
    for (size_t i = 0; i < where->text_count; i++)
        if (!text_passes(where->texts[i], row_text(row, where->texts[i].column))) return false;
    return true;
}

static KeySpan keys_passing(txval_predicate predicate) {
    const txval_op op = predicate.op;
    KeySpan keys = {INT64_MIN, INT64_MAX};
    const bool is_empty =
        (op != TXVAL_LT && op != TXVAL_LE &&
         __builtin_add_overflow(predicate.value, (int)(op == TXVAL_GT), &keys.low)) ||
        (op != TXVAL_GT && op != TXVAL_GE &&
         __builtin_sub_overflow(predicate.value, (int)(op == TXVAL_LT), &keys.high));
    return is_empty ? (KeySpan){INT64_MAX, INT64_MIN} : keys;
}

KeySpan where_keys(const Where *where, bool *says_all) {
    KeySpan keys = {INT64_MIN, INT64_MAX};
    *says_all = where->text_count == 0;
    for (size_t i = 0; i < where->number_count; i++) {
        if (!bounds_key(where->numbers[i])) {
            *says_all = false;
            continue;
        }
        const KeySpan passing = keys_passing(where->numbers[i]);
        if (passing.low > keys.low) keys.low = passing.low;
        if (passing.high < keys.high) keys.high = passing.high;
    }
    return keys;
}

Where where_copy(const Where *where, void *room) {
    txval_predicate *const numbers = room;
    TextTest *const texts = (void *)(numbers + where->number_count);
    for (size_t i = 0; i < where->number_count; i++) numbers[i] = where->numbers[i];
    for (size_t i = 0; i < where->text_count; i++) texts[i] = where->texts[i];
    return (Where){numbers, where->number_count, texts, where->text_count};
}
