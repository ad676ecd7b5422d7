#include "store/transactions/texts.h"

#include <inttypes.h>

#include "store/transactions/database.h"

struct TextSlot {
    const uint8_t *bytes; /* NULL while it is free */
    Payload payload;      /* of their row, or 0 */
    union {
        struct {
            uint16_t size;
            bool is_in_payload; /* or else they are a constant, or a copy */
        };
        uint32_t next_free;
    };
    uint32_t uses;
};

/* An odd number and its inverse, modulo 2^64. */
#define SCRAMBLE UINT64_C(0x9e3779b97f4a7c15)
#define UNSCRAMBLE UINT64_C(0xf1de83e19937733d)
_Static_assert(SCRAMBLE *UNSCRAMBLE == 1, "one undoes the other");

enum { FIRST_SLOTS = 8 };
_Static_assert(TXVAL_MAX_TEXT <= UINT16_MAX, "a size fits in a slot");

/* ---- slots ---- */

static bool grow(Txn *txn, Texts *texts) {
    const uint32_t capacity = max_u32(2 * texts->capacity, FIRST_SLOTS);
    TextSlot *const slots =
        capacity > texts->capacity ? scratch_alloc(&txn->scratch, capacity * sizeof *slots) : NULL;
    if (!slots) return false;
    if (texts->slots)
        memcpy(slots, texts->slots, texts->count * sizeof *slots);
    else
        texts->salt =
            hash_u64(hash_u64(txn->db->seed + (uintptr_t)txn->ticket) + txn_handle(txn).serial);
    scratch_free(&txn->scratch, texts->slots);
    texts->slots = slots;
    texts->capacity = capacity;
    return true;
}

/* 0 if memory ran out. */
static int64_t make_handle(Txn *txn, Bytes text, Payload payload, bool is_in_payload) {
    Texts *const texts = &txn_extras(txn)->texts;
    uint32_t position = texts->first_free - 1;
    if (texts->first_free) {
        texts->first_free = texts->slots[position].next_free;
    } else {
        if (texts->count == texts->capacity && !grow(txn, texts)) return 0;
        position = texts->count++;
        texts->slots[position].uses = 0;
    }
    TextSlot *const slot = &texts->slots[position];
    slot->bytes = text.data;
    slot->payload = payload;
    slot->size = (uint16_t)text.size;
    slot->is_in_payload = is_in_payload;
    uint64_t handle = 0;
    while (!handle) handle = (((uint64_t)++slot->uses << 32 | position) + texts->salt) * SCRAMBLE;
    return (int64_t)handle;
}

/* NULL if it is no handle. */
static TextSlot *slot_of(const Txn *txn, int64_t handle) {
    const Texts *const texts = &txn->extras.texts;
    const uint64_t number = (uint64_t)handle * UNSCRAMBLE - texts->salt;
    if ((uint32_t)number >= texts->count) return NULL;
    TextSlot *const slot = &texts->slots[(uint32_t)number];
    return slot->bytes && slot->uses == number >> 32 ? slot : NULL;
}

static Bytes text_of(const TextSlot *slot) {
    return (Bytes){slot->bytes, slot->size};
}

/* ---- single texts ---- */

int64_t texts_add(Txn *txn, const void *bytes, size_t size) {
    Texts *const texts = &txn_extras(txn)->texts;
    if (size > TXVAL_MAX_TEXT || (size && !bytes)) {
        texts->refusal = bytes ? "a text has at most 65535 bytes" : "the bytes of a text are NULL";
        report(TXVAL_INVALID, "%s", texts->refusal);
        return 0;
    }
    uint8_t *const copy = arena_alloc(&txn->arena, size + 1);
    if (copy && size) memcpy(copy, bytes, size);
    if (copy) copy[size] = '\0';
    const int64_t handle = copy ? make_handle(txn, (Bytes){copy, size}, 0, false) : 0;
    texts->lacked_memory |= !handle;
    return handle;
}

static txval_status refuse(const Txn *txn, int64_t value, const Table *table, uint32_t column) {
    const Texts *const texts = &txn->extras.texts;
    if (value == 0 && texts->lacked_memory) return report_no_memory();
    if (value == 0 && texts->refusal)
        report(TXVAL_INVALID, "txval_text failed: %s", texts->refusal);
    else
        report(TXVAL_INVALID,
               "%" PRId64
               " is no handle of a text in this transaction, or its row has gone; see txval_text",
               value);
    return table ? report(TXVAL_INVALID, "table %s, column %s: %s", table->name,
                          table->columns[column], message_text())
                 : TXVAL_INVALID;
}

txval_status texts_find(const Txn *txn, int64_t handle, const Table *table, uint32_t column,
                        Bytes *text) {
    const TextSlot *const slot = slot_of(txn, handle);
    if (!slot) return refuse(txn, handle, table, column);
    *text = text_of(slot);
    return TXVAL_OK;
}

/* ---- rows ---- */

bool texts_make_handles(Txn *txn, const Table *table, Image image) {
    for (uint32_t i = 0; i < table->text_count; i++) {
        int64_t *const value = &image.values[table->text_columns[i]];
        *value = make_handle(txn, text_at(image.payload, *value), image.payload,
                             !text_is_constant(*value));
        if (!*value) return false;
    }
    return true;
}

void texts_withdraw(Txn *txn, const Table *table, const int64_t *shown) {
    Texts *const texts = &txn->extras.texts;
    for (uint32_t i = 0; i < table->text_count; i++) {
        TextSlot *const slot = slot_of(txn, shown[table->text_columns[i]]);
        if (!slot) continue;
        slot->bytes = NULL;
        slot->next_free = texts->first_free;
        texts->first_free = (uint32_t)(slot - texts->slots) + 1;
    }
}

bool texts_are_shown(const Txn *txn, const Table *table, const int64_t *shown, Row row) {
    for (uint32_t column = 1; column < table->width; column++) {
        const bool is_text = is_text_column(table, column);
        const TextSlot *const slot = is_text ? slot_of(txn, shown[column]) : NULL;
        if (is_text ? !slot || slot->bytes != row_text(row, column).data
                    : shown[column] != row.values[column])
            return false;
    }
    return true;
}

/* Whether it is that very constant, as in a row from before the column was added. */
static bool is_initial(const Table *table, uint32_t column, const TextSlot *slot) {
    return !slot->is_in_payload &&
           slot->bytes == constant_text(table->layout->columns[column].initial).data;
}

/* Fills in the texts of an image whose payload has room for them, or has them if it `is_shared`. */
static void place_texts(const Txn *txn, const Table *table, const Image *image, bool is_shared) {
    size_t offset = payload_size(image->payload);
    for (uint32_t i = 0; i < table->text_count; i++) {
        int64_t *const value = &image->values[table->text_columns[i]];
        const TextSlot *const slot = slot_of(txn, *value);
        if (!image->payload || is_initial(table, table->text_columns[i], slot))
            *value = table->layout->columns[table->text_columns[i]].initial;
        else if (is_shared)
            *value =
                text_value((size_t)(slot->bytes - payload_block(image->payload)->data), slot->size);
        else
            *value = text_place(image->payload, &offset, text_of(slot));
    }
}

txval_status texts_store(Txn *txn, const Table *table, const txval_row *row, Image *image,
                         bool *is_new) {
    const Bytes bytes = {row->payload, row->payload_size};
    Payload common = 0;
    size_t text_bytes = 0;
    for (uint32_t i = 0; i < table->text_count; i++) {
        const uint32_t column = table->text_columns[i];
        const TextSlot *const slot = slot_of(txn, row->values[column]);
        if (!slot) return refuse(txn, row->values[column], table, column);
        const bool takes_room = !is_initial(table, column, slot);
        const bool can_share = slot->is_in_payload || !takes_room;
        common = can_share && (i == 0 || slot->payload == common) ? slot->payload : 0;
        text_bytes += takes_room ? slot->size + 1U : 0;
    }
    const bool needs_payload = bytes.size + text_bytes > 0;
    const bool is_shared = needs_payload && common && payload_is(common, bytes);
    image->payload = is_shared       ? common
                     : needs_payload ? payload_create(&txn->cache, bytes, text_bytes)
                                     : 0;
    if (needs_payload && !image->payload) return report_no_memory();
    *is_new = !is_shared;
    memcpy(image->values, row->values, table->width * sizeof(int64_t));
    place_texts(txn, table, image, is_shared);
    return TXVAL_OK;
}
