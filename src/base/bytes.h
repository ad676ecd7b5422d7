/* Unaligned little-endian access, and the few integer helpers that every layer needs.
 * Pure functions: any thread, a handful of instructions each. */
#ifndef TXVAL_BASE_BYTES_H
#define TXVAL_BASE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "txval reads its input in place");
_Static_assert(sizeof(size_t) == sizeof(uint64_t), "txval needs a 64-bit target");

/* For templates: functions whose constant arguments must fold away in each caller. */
#define ALWAYS_INLINE __attribute__((always_inline)) inline

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* The object that has `*pointer` as that member. */
#define CONTAINER_OF(pointer, Type, member)                                                        \
    ((Type *)(void *)((char *)(pointer)-offsetof(Type, member)))

enum { CACHE_LINE = 64, HUGE_PAGE_BYTES = 2 << 20 };
/* Cores fetch lines in aligned pairs, so what must not be shared is kept this far apart. */
enum { APART = 2 * CACHE_LINE };

typedef struct {
    const uint8_t *data;
    size_t size;
} Bytes;

static inline void bytes_skip(Bytes *bytes, size_t count) {
    bytes->data += count;
    bytes->size -= count;
}

static inline uint16_t load_u16(const uint8_t *from) {
    uint16_t value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline uint32_t load_u32(const uint8_t *from) {
    uint32_t value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline uint64_t load_u64(const uint8_t *from) {
    uint64_t value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline void store_u32(uint8_t *to, uint32_t value) {
    memcpy(to, &value, sizeof value);
}

static inline void store_u64(uint8_t *to, uint64_t value) {
    memcpy(to, &value, sizeof value);
}

static inline uint32_t min_u32(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

static inline uint32_t max_u32(uint32_t a, uint32_t b) {
    return a > b ? a : b;
}

static inline uint64_t min_u64(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

/* a - b, or 0 if that would be negative. */
static inline uint64_t excess(uint64_t a, uint64_t b) {
    return max_u64(a, b) - b;
}

static inline double percent(uint64_t part, uint64_t whole) {
    return whole ? 100.0 * (double)part / (double)whole : 0;
}

/* The number of bits needed to write `value`: 0 for 0. */
static inline uint32_t bit_length(uint64_t value) {
    return value ? 64 - (uint32_t)__builtin_clzll(value) : 0;
}

/* The position of the lowest set bit; `bits` is not 0. */
static inline uint32_t lowest_bit(uint64_t bits) {
    return (uint32_t)__builtin_ctzll(bits);
}

static inline uint32_t highest_bit(uint64_t bits) {
    return 63 - (uint32_t)__builtin_clzll(bits);
}

/* By halves, since the builtin is a call unless the compiler may assume the instruction. */
static inline uint32_t count_bits(uint64_t bits) {
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return (uint32_t)(((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56);
}

/* The lowest `count` bits, for a count from 1 to 64. */
static inline uint64_t low_bits(uint32_t count) {
    return UINT64_MAX >> ((64 - count) & 63);
}

/* A hash to be used from its top bit down. Multiplying alone maps some strides onto a few slots;
 * with both folds, sequential, strided and high-bit values spread as random ones do. */
static inline uint64_t hash_u64(uint64_t value) {
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15U;
    value = (value ^ value >> 32) * golden_ratio;
    return (value ^ value >> 29) * golden_ratio;
}

/* Up to the first eight bytes, as a little-endian number. */
static inline uint64_t first_word_of(Bytes bytes) {
    if (bytes.size >= sizeof(uint64_t)) return load_u64(bytes.data);
    uint64_t word = 0;
    for (size_t i = 0; i < bytes.size; i++) word |= (uint64_t)bytes.data[i] << 8 * i;
    return word;
}

/* O(bytes). */
static inline uint64_t hash_bytes(Bytes bytes) {
    uint64_t hash = bytes.size;
    for (; bytes.size; bytes_skip(&bytes, min_u64(bytes.size, sizeof hash)))
        hash = hash_u64(hash ^ first_word_of(bytes));
    return hash;
}

#endif
